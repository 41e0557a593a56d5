"""Keeping a second writer out of a file or a folder."""

import errno
import os
import re
import secrets
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bqbench.core.errors import StorageError
from bqbench.core.files import writing_to
from bqbench.core.text import file_stem

# How Lustre, NFS without its lock daemon, and many FUSE mounts answer flock.
_UNSUPPORTED = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL}
_CLAIM = r"\.claim-(?P<host>.+)-(?P<pid>\d{1,9})-[0-9a-f]{8}"  # follows the lock file's name

_own_claims: set[str] = set()


@contextmanager
def locked(lock_file: Path, refusal: str) -> Iterator[None]:
    """Raise `refusal` if it is held already. A process that has died on this host does not hold it."""
    with writing_to(lock_file.parent):
        lock_file.parent.mkdir(parents=True, exist_ok=True)
        lock = _system_lock if _has_system_locks(lock_file.parent) else _soft_lock
    with lock(lock_file, refusal):
        yield


def _has_system_locks(folder: Path) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as trial:
        try:
            fcntl.flock(trial, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
            return False
    return True


@contextmanager
def _system_lock(lock_file: Path, refusal: str) -> Iterator[None]:
    from filelock import FileLock, Timeout  # which an integral without a journal can do without

    lock = FileLock(lock_file, blocking=False, thread_local=False)
    with writing_to(lock_file.parent):
        try:
            lock.acquire()
        except Timeout:
            raise StorageError(refusal) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _soft_lock(lock_file: Path, refusal: str) -> Iterator[None]:
    """Leave a claim, and then look for others. Of two that come at once both may give way, but never neither.

    A claim is an empty file whose name says all, so a kill cannot leave half of one. filelock's soft lock
    can be left so, and is then held for good.
    """
    host = file_stem(socket.gethostname()) or "_"
    claim = lock_file.with_name(f"{lock_file.name}.claim-{host}-{os.getpid()}-{secrets.token_hex(4)}")
    _own_claims.add(claim.name)
    try:
        with writing_to(lock_file.parent):
            claim.touch()
            for path in lock_file.parent.iterdir():
                other = re.fullmatch(re.escape(lock_file.name) + _CLAIM, path.name)
                if not other or path == claim:
                    continue
                if other["host"] != host or _is_held(path.name, int(other["pid"])):
                    raise StorageError(
                        f"{refusal}. If that writer, process {other['pid']} on {other['host']}, has ended, "
                        f"delete {path}"
                    )
                path.unlink(missing_ok=True)
        yield
    finally:
        with suppress(OSError):
            claim.unlink()
        _own_claims.discard(claim.name)


def _is_held(claim: str, pid: int) -> bool:
    if pid == os.getpid():  # a restarted container hands out the same numbers again
        return claim in _own_claims
    try:
        os.kill(pid, 0)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True
