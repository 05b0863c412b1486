"""ONNX Runtime, kept from sending telemetry, from chattering and from falling back to the CPU unasked."""

import json
import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from vsr_cli.arrays import AnyArray
from vsr_cli.errors import VsrError
from vsr_cli.methods.onnx.devices import PROVIDERS, Device
from vsr_cli.methods.onnx.source import ModelSource

_FATAL_ONLY = 4
_LONGEST_REASON = 200
_NOISE = r"\[ONNXRuntimeError\] : \d+ : \w+ : |Load model from .* failed:|\S+\.(?:cc|h):\d+ .*?\) (?:const )?"


class RuntimeRefusalError(Exception):
    """What ONNX Runtime said, on one line."""


class Port(NamedTuple):
    """A graph's input or output. A side that is free is None."""

    name: str
    kind: str
    shape: tuple[int | None, ...]


@cache
def runtime() -> Any:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # read on import
    try:
        module = import_module("onnxruntime")
    except ImportError as error:
        raise VsrError(f"ONNX Runtime cannot be loaded ({error}): run 'pip install onnxruntime'") from error
    module.disable_telemetry_events()
    module.set_default_logger_severity(_FATAL_ONLY)
    return module


def is_installed(device: Device) -> bool:
    return PROVIDERS[device.kind].name in runtime().get_available_providers()


def require_installed(device: Device) -> None:
    if not is_installed(device):
        raise VsrError(f"--device {device} is not in the installed ONNX Runtime: {PROVIDERS[device.kind].remedy}")


@contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except (VsrError, MemoryError, RuntimeRefusalError):
        raise
    except Exception as error:  # its errors share no narrower base
        reason = re.sub(_NOISE, "", " ".join(str(error).split()))
        raise RuntimeRefusalError(reason[:_LONGEST_REASON].strip(" .")) from error


class Session:
    """A model loaded on one device. With a `trace` folder, it notes what each of its nodes makes."""

    def __init__(self, source: ModelSource, device: Device, threads: int, trace: Path | None = None) -> None:
        source.check_unchanged()
        require_installed(device)
        options, provider = runtime().SessionOptions(), PROVIDERS[device.kind].name
        options.intra_op_num_threads, options.log_severity_level = threads, _FATAL_ONLY
        options.enable_mem_pattern = False  # it would take the memory twice, and DirectML refuses it
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # the encoder needs the cores too
        if trace:
            options.enable_profiling, options.profile_file_prefix = True, str(trace / "trace")
        with _refusals():
            # It takes only names that are valid Unicode, so it is given one only to find the weights by.
            model = str(source.path) if source.weights else source.path.read_bytes()
            providers = [(provider, device.provider_options)]
            self._session = runtime().InferenceSession(
                model, options, providers, enable_fallback=False, read_config_from_model=False
            )
            self._session.disable_fallback()
        if provider not in self._session.get_providers():
            raise RuntimeRefusalError("its driver or libraries did not load")
        self._turn: AbstractContextManager[object] = threading.Lock() if device.is_gpu else nullcontext()
        self.inputs, self.outputs = (
            [Port(p.name, p.type, tuple(n if isinstance(n, int) and n > 0 else None for n in p.shape)) for p in ports]
            for ports in (self._session.get_inputs(), self._session.get_outputs())
        )

    def run(self, tensor: AnyArray) -> AnyArray:
        with self._turn, _refusals():
            result: AnyArray = self._session.run([self.outputs[0].name], {self.inputs[0].name: tensor})[0]
        return result

    def largest_traced(self) -> int:
        """End the trace, and return the bytes of the largest tensor in it."""
        events = json.loads(Path(self._session.end_profiling()).read_bytes().decode(errors="replace"), strict=False)
        return max((int(event.get("args", {}).get("output_size", 0)) for event in events), default=0)


@contextmanager
def traced_session(source: ModelSource, device: Device, threads: int) -> Iterator[Session]:
    with tempfile.TemporaryDirectory(prefix="vsr-", ignore_cleanup_errors=True) as folder:
        yield Session(source, device, threads, Path(folder))


_open = WeakValueDictionary[tuple[ModelSource, Device, int], Session]()
_opening = threading.Lock()


def shared_session(source: ModelSource, device: Device, threads: int) -> Session:
    """Return the session that this process has open, if any. Its memory goes when its last user drops it."""
    key = source, device, 1 if device.is_gpu else threads
    with _opening:
        if (session := _open.get(key)) is None:
            session = _open[key] = Session(*key)
    return session
