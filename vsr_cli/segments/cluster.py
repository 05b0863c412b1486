"""Run segments on a Dask cluster whose workers share the job's storage."""

import logging
import pickle
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import av

from vsr_cli import version
from vsr_cli.errors import OptionError, VsrError, Warn, cause
from vsr_cli.segments.executors import Pending, Workers
from vsr_cli.segments.task import Task

_CONNECT_SECONDS, _WORKER_SECONDS = 5, 10


@cache
def _code_checksum() -> int:
    checksum, package = 0, Path(version.__file__).parent
    for path in sorted(path for kind in ("py", "onnx", "npz") for path in package.rglob(f"*.{kind}")):
        checksum = zlib.crc32(path.read_bytes(), checksum)
    return checksum


def build() -> str:
    """Name the code that makes the frames. Two commits may share a version."""
    return f"vsr {version.__version__} (build {_code_checksum():08x}, PyAV {av.__version__})"


def _portable_visit() -> Callable[..., str | None]:
    """Return a nested function, which Dask sends by value: it runs whichever vsr a worker has, or none."""

    def visit(wanted: str, paths: Sequence[str], task: bytes | None = None) -> str | None:
        import os

        try:
            from vsr_cli.segments.cluster import build
        except ImportError:
            return f"lacks {wanted}: install that version there"
        if build() != wanted:
            return f"has {build()}, and this is {wanted}: install one version everywhere"
        for path in paths:
            if not os.access(path, os.R_OK):
                return f"cannot see {path}: mount the input and the output at the same paths on every worker"
        if task:
            pickle.loads(task).run_elsewhere()
        return None

    return visit


class Cluster(Workers):
    """Dask gives a lost worker's segment to another."""

    def __init__(self, client: Any, address: str, warn: Warn) -> None:
        self._client, self._address, self._warn = client, address, warn
        self._paths: list[str] = []

    def require(self, paths: Sequence[Path | None]) -> None:
        """Check that every worker has this vsr and sees these paths. One that joins later checks for itself."""
        self._paths = [str(path.absolute()) for path in paths if path]
        with self._explaining():
            complaints = self._client.run(_portable_visit(), build(), self._paths)
        for worker, complaint in complaints.items():
            if complaint:
                raise VsrError(f"the worker at {worker} {complaint}")

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except (VsrError, MemoryError):
            raise
        except KilledWorker as error:
            raise VsrError("one segment stopped several workers, perhaps for memory: give each more") from error
        except Exception as error:
            reason = cause(error).partition("\n")[0] or type(error).__name__
            raise VsrError(f"the cluster at {self._address} failed ({reason}): see its logs") from error

    def _submit(self, task: Task) -> Pending:
        key = f"vsr-{task.work.run}-{task.segment.start}-{id(task)}"
        with self._explaining():
            future: Pending = self._client.submit(_portable_visit(), build(), self._paths, pickle.dumps(task), key=key)
        return future

    def _check(self, finished: Any) -> None:
        with self._explaining():
            if complaint := finished.result():
                raise VsrError(f"a worker {complaint}")

    def _cores_each(self, unfinished: int | None) -> int:
        with self._explaining():
            if self._client.status != "running":
                raise ConnectionError("the scheduler is lost")
            if not self._client.nthreads():
                self._warn(f"the cluster at {self._address} has no worker left: waiting for one")
        return 1  # a Dask thread


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs tracebacks of what the job's own errors explain."""
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Mismatched versions")
            yield
    finally:
        log.setLevel(level)


@contextmanager
def connected(address: str, warn: Warn) -> Iterator[Cluster]:
    if not find_spec("distributed"):
        raise VsrError("--scheduler needs Dask: install vsr with its extra, as in pip install '.[cluster]'")
    from distributed import Client
    from distributed.comm import get_address_host_port

    try:
        get_address_host_port(address)
    except (ValueError, NotImplementedError) as error:
        raise OptionError(f"--scheduler {address!r} is not an address: give one such as tcp://HOST:8786") from error
    with _quiet_dask():
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, RuntimeError, TypeError) as error:
            raise VsrError(f"no Dask scheduler answers at {address}: start it, or check the address") from error
        try:
            try:
                client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            except TimeoutError as error:
                raise VsrError(f"the scheduler at {address} has no worker: start one with 'dask worker'") from error
            cluster = Cluster(client, address, warn)
            cluster.require([])
            yield cluster
        finally:
            client.close()
