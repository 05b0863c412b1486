"""Load a model into ONNX Runtime on one device, and never fall back to the CPU unasked."""

import json
import tempfile
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from vsr_cli.arrays import AnyArray
from vsr_cli.errors import VsrError
from vsr_cli.methods.networks.onnx_runtime import RuntimeRefusalError, make_session_options, translate_errors
from vsr_cli.methods.networks.onnx_runtime import import_runtime as runtime
from vsr_cli.methods.onnx.devices import PROVIDERS, Device
from vsr_cli.methods.onnx.source import ModelSource


class Port(NamedTuple):
    """The name, element type and shape of a graph's input or output. A side that may have any length is None."""

    name: str
    kind: str
    shape: tuple[int | None, ...]


def _read_port(argument: Any) -> Port:
    """Convert ONNX Runtime's description of an input or output to a `Port`."""
    shape = tuple(side if isinstance(side, int) and side > 0 else None for side in argument.shape)
    return Port(argument.name, argument.type, shape)


def is_installed(device: Device) -> bool:
    """Tell whether the installed build of ONNX Runtime supports a kind of device."""
    return PROVIDERS[device.kind].name in runtime().get_available_providers()


def require_installed(device: Device) -> None:
    """Raise an error that says what to install, if ONNX Runtime does not support a kind of device."""
    if not is_installed(device):
        raise VsrError(f"--device {device} is not in the installed ONNX Runtime: {PROVIDERS[device.kind].remedy}")


class Session:
    """A model that is loaded on one device.

    With a `trace` folder, it records the size of what each of its nodes makes.
    """

    def __init__(self, source: ModelSource, device: Device, threads: int, trace: Path | None = None) -> None:
        source.check_unchanged()
        require_installed(device)
        provider = PROVIDERS[device.kind].name
        options = make_session_options(threads)
        if trace:
            options.enable_profiling = True
            options.profile_file_prefix = str(trace / "trace")
        with translate_errors():
            # It takes only paths that are valid Unicode, so it is given one only when it must find other files by it.
            model = str(source.path) if source.weights else source.path.read_bytes()
            providers = [(provider, device.provider_options)]
            self._session = runtime().InferenceSession(
                model, options, providers, enable_fallback=False, read_config_from_model=False
            )
            self._session.disable_fallback()
        if provider not in self._session.get_providers():
            raise RuntimeRefusalError("its driver or libraries did not load")
        self._gpu_lock: AbstractContextManager[object] = threading.Lock() if device.is_gpu else nullcontext()
        self.inputs = [_read_port(argument) for argument in self._session.get_inputs()]
        self.outputs = [_read_port(argument) for argument in self._session.get_outputs()]

    def run(self, tensor: AnyArray) -> AnyArray:
        """Give a tensor to the model's first input, and return its first output."""
        with self._gpu_lock, translate_errors():
            result: AnyArray = self._session.run([self.outputs[0].name], {self.inputs[0].name: tensor})[0]
        return result

    def finish_trace(self) -> int:
        """End the trace, and return the size in bytes of the largest tensor in it."""
        text = Path(self._session.end_profiling()).read_bytes().decode(errors="replace")
        events = json.loads(text, strict=False)
        return max((int(event.get("args", {}).get("output_size", 0)) for event in events), default=0)


@contextmanager
def open_traced_session(source: ModelSource, device: Device, threads: int) -> Iterator[Session]:
    """Open a session that records its tensors' sizes in a temporary folder."""
    with tempfile.TemporaryDirectory(prefix="vsr-", ignore_cleanup_errors=True) as folder:
        yield Session(source, device, threads, trace=Path(folder))


_open_sessions: WeakValueDictionary[tuple[ModelSource, Device, int], Session] = WeakValueDictionary()
_open_sessions_lock = threading.Lock()


def get_shared_session(source: ModelSource, device: Device, threads: int) -> Session:
    """Return this process's session for a model and device, and open it if there is none.

    Its memory is freed when its last user drops it.
    """
    if device.is_gpu:
        threads = 1
    key = source, device, threads
    with _open_sessions_lock:
        session = _open_sessions.get(key)
        if session is None:
            session = Session(source, device, threads)
            _open_sessions[key] = session
    return session
