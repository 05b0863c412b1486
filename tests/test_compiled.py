import os
import tempfile
from pathlib import Path

import numba
import pytest
from numba.core import caching

from tests.support import ROOT
from vsr_cli import compiled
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


@pytest.fixture
def named(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert kernel(double)(2) == 4
    return tmp_path


def was_loaded():
    again = kernel(double)
    assert again(2) == 4
    return bool(again.stats.cache_hits)


def test_a_change_to_any_numerical_module_makes_every_kernel_stale(named, monkeypatch):
    assert was_loaded()
    read = Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"#" * (path.name == "simd.py"))
    monkeypatch.setattr(compiled, "_checksum_kernel_sources", compiled._checksum_kernel_sources.__wrapped__)
    assert not was_loaded()


def test_kernels_live_only_where_the_cache_watches():
    homes = {path.relative_to(ROOT).parts[1] for path in ROOT.glob("vsr_cli/**/*.py") if "@kernel" in path.read_text()}
    assert homes and homes <= set(compiled._KERNEL_PACKAGES)


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
def test_a_damaged_cache_is_made_again(named, kind):
    for path in named.rglob(f"*.{kind}"):
        path.write_bytes(path.read_bytes()[:40])
    assert [was_loaded(), was_loaded()] == [False, True]


def test_a_cache_that_cannot_be_written_stops_nothing(named):
    for path in named.rglob("*.nbi"):
        path.unlink()
        path.mkdir()
    assert not was_loaded()
