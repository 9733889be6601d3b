import numba.core.caching

from retrieval_core import arrays


def test_without_a_folder_for_the_cache_a_kernel_still_runs_and_the_remedy_is_logged(monkeypatch, caplog):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])

    def double(value):
        return 2 * value

    assert arrays.compiled(double)(2.5) == 5
    assert "NUMBA_CACHE_DIR" in caplog.text
