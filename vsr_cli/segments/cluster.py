"""Run segments on a Dask cluster whose workers share the job's storage."""

import logging
import os
import pickle
import sys
import warnings
from asyncio import CancelledError
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import av
import cv2

from vsr_cli import version
from vsr_cli.errors import OptionError, VsrError, Warn, describe_cause
from vsr_cli.segments.executors import Pending, Workers
from vsr_cli.segments.task import Task

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 10
_ANSWER_SECONDS = 30
_DASK_LOGGERS = ("distributed", "distributed.client", "tornado.application", "asyncio")

# Workers are sent this text and no function: another version of Python would crash on our bytecode.
_VISIT = "__import__('importlib').import_module('vsr_cli.segments.cluster').visit(*arguments)"


@cache
def _compute_code_checksum() -> str:
    """Return a checksum of the package's code and models."""
    return version.compute_package_checksum("**/*.py", "**/*.onnx", "**/*.npz")


def describe_build() -> str:
    """Name the version, the build and the libraries that make the frames. Two commits may share a version."""
    python = "{}.{}".format(*sys.version_info)
    libraries = f"Python {python}, PyAV {av.__version__}, OpenCV {cv2.__version__}"
    return f"vsr {version.__version__} (build {_compute_code_checksum()}, {libraries})"


def visit(wanted: str, paths: Sequence[str], task: bytes | None = None) -> str | None:
    """Check that this worker has the `wanted` build and sees the paths, and then run the task if there is one.

    Return why the worker is unfit, or None. Every release calls it by this name, so that it can say which it is.
    """
    if describe_build() != wanted:
        return f"has {describe_build()}, and this is {wanted}: install one version everywhere"
    for path in paths:
        if not os.access(path, os.R_OK):
            return f"cannot see {path}: mount the input and the output at the same paths on every worker"
    if task:
        pickle.loads(task).run_in_worker()
    return None


class Cluster(Workers):
    """An `Executor` that runs segments on a Dask cluster. Dask gives a lost worker's segment to another."""

    def __init__(self, client: Any, address: str, warn: Warn) -> None:
        super().__init__()
        self._client = client
        self._address = address
        self._warn = warn
        self._paths: list[str] = []

    def check_workers(self, paths: Sequence[Path | None]) -> None:
        """Check that every worker has this vsr and sees these paths. One that joins later checks for itself."""
        self._paths = [str(path.absolute()) for path in paths if path]
        with self._explain_errors():
            call = (eval, _VISIT, {"arguments": (describe_build(), self._paths)})
            try:
                complaints = self._client.run(*call, on_error="return", callback_timeout=_ANSWER_SECONDS)
            except TimeoutError as error:
                workers = self._client.scheduler_info()["workers"]
                silent = min(workers, key=lambda address: workers[address]["last_seen"])
                raise VsrError(f"the worker at {silent} does not answer: restart it, or stop it") from error
        for worker, complaint in complaints.items():
            if isinstance(complaint, ImportError | AttributeError):
                complaint = f"lacks {describe_build()}: install that version there"
            if complaint:
                raise VsrError(f"the worker at {worker} {complaint}")

    @contextmanager
    def _explain_errors(self) -> Iterator[None]:
        """Turn whatever Dask raises into an error for the user."""
        from distributed import KilledWorker

        try:
            yield
        except (VsrError, MemoryError):
            raise
        except KilledWorker as error:
            raise VsrError("one segment stopped several workers, perhaps for memory: give each more") from error
        except ImportError as error:
            raise VsrError(f"a worker lacks {describe_build()}: install that version there") from error
        except (Exception, CancelledError) as error:
            reason = describe_cause(error).partition("\n")[0] or type(error).__name__
            raise VsrError(f"the cluster at {self._address} failed ({reason}): see its logs") from error

    def _submit(self, task: Task) -> Pending:
        key = f"vsr-{task.shared.work.run}-{task.start}-{id(task)}"
        with self._explain_errors():
            call = partial(eval, _VISIT, {"arguments": (describe_build(), self._paths, pickle.dumps(task))})
            # In order, so that a worker that cannot seek need not read the input from its start again.
            future: Pending = self._client.submit(call, key=key, priority=-task.start)
        return future

    def _raise_error(self, ended: Any) -> None:
        with self._explain_errors():
            complaint = ended.result()
            if complaint:
                raise VsrError(f"a worker {complaint}")

    def _count_cores_each(self, unfinished: int | None) -> int:
        with self._explain_errors():
            if self._client.status != "running":
                raise ConnectionError("the scheduler is lost")
            if not self._client.nthreads():
                self._warn(f"the cluster at {self._address} has no worker left: waiting for one")
        return 1  # a Dask thread


@contextmanager
def _silence_dask() -> Iterator[None]:
    """Turn Dask's logging off for a while. It logs tracebacks of what the job's own errors explain."""
    levels = {log: log.level for log in map(logging.getLogger, _DASK_LOGGERS)}
    for log in levels:
        log.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Mismatched versions")
            yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)


@contextmanager
def connect_to_cluster(address: str, warn: Warn) -> Iterator[Cluster]:
    """Connect to a Dask scheduler, and check that it has workers with this build of vsr."""
    if not find_spec("distributed"):
        raise VsrError("--scheduler needs Dask: install vsr with its extra, as in pip install '.[cluster]'")
    from distributed import Client
    from distributed.comm import get_address_host_port

    try:
        get_address_host_port(address)
    except (ValueError, NotImplementedError) as error:
        raise OptionError(f"--scheduler {address!r} is not an address: give one such as tcp://HOST:8786") from error
    with _silence_dask():
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, RuntimeError, TypeError) as error:
            raise VsrError(f"no Dask scheduler answers at {address}: start it, or check the address") from error
        try:
            try:
                client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            except TimeoutError as error:
                raise VsrError(f"the scheduler at {address} has no worker: start one with 'dask worker'") from error
            except OSError as error:
                raise VsrError(f"the scheduler at {address} is lost: start it again") from error
            cluster = Cluster(client, address, warn)
            cluster.check_workers([])
            yield cluster
        finally:
            with suppress(Exception):  # the scheduler may be lost, and the job's own error says so
                client.close(timeout=_CONNECT_SECONDS)
