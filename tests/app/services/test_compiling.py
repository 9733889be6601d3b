"""A slow first run says why."""

import numba

from app.services.operations.compiling import NOTICE, announcing_compilation


def test_compiling_is_announced_once_and_running_never(caplog):
    kernel = numba.njit(lambda value: value)
    for expected in ([NOTICE], []):
        caplog.clear()
        with announcing_compilation():
            assert (kernel(1), kernel(1.5)) == (1, 1.5)
        assert caplog.messages == expected
