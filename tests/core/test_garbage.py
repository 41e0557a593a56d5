import gc

import pytest

from bqbench.core.garbage import collector_paused


def test_the_collector_resumes_even_after_an_error():
    with pytest.raises(ImportError), collector_paused():
        with collector_paused():
            pass
        assert not gc.isenabled()
        raise ImportError
    assert gc.isenabled()
