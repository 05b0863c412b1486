import os
import tempfile

import numba
import pytest
from numba.core import caching

from vsr_cli.compiled import kernel

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX owners")


def double(value):
    return 2 * value


@pytest.fixture
def fallback(tmp_path, monkeypatch):
    """Only a folder that is named can hold the cache, as when the install and the home are read-only."""
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", caching.CacheImpl._locator_classes[:1])
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / f"vsr-kernels-{os.getuid()}"


def test_kernels_are_kept_with_no_writable_home(fallback):
    assert kernel(double)(2) == 4
    assert list(fallback.rglob("*.nbi"))


def test_a_cache_that_others_can_write_is_not_used(fallback):
    fallback.mkdir()
    fallback.chmod(0o777)
    assert kernel(double)(2) == 4
    assert not list(fallback.iterdir())
