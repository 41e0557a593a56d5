"""Worker processes that start before the study is planned."""

from contextlib import closing

import psutil

from bqbench.study.workers.spares import Spares


def children():
    return {each.pid for each in psutil.Process().children()}


def test_an_early_process_serves_once_and_the_rest_are_ended():
    before = children()
    with closing(Spares(2)) as spares:
        early = children() - before
        with spares.take() as process:
            assert len(early) == 2 and process.pid in early
    assert not children() & early


def test_an_early_process_does_not_serve_after_the_import_path_has_changed(monkeypatch, tmp_path):
    with closing(Spares(1)) as spares:
        early = children()
        monkeypatch.syspath_prepend(tmp_path)
        with spares.take() as process:
            assert process.pid not in early
