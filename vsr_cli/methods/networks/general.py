"""Run a network with any graph: by OpenCV if it can, and otherwise by ONNX Runtime."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise, product

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float, get_plane_shape
from vsr_cli.errors import VsrError
from vsr_cli.methods.networks.graphs import find_misfit_weights, find_reach
from vsr_cli.methods.networks.onnx_file import Graph, Port, find_external_files, read_model
from vsr_cli.methods.networks.onnx_runtime import (
    RuntimeRefusalError,
    import_runtime,
    make_session_options,
    shorten_reason,
    translate_errors,
)

_BAND_PIXELS = 60_000
_MIN_BAND_REACHES = 4  # so that the overlap is no more than half of a band's own rows
_PROBE_SHAPES = (13, 17), (24, 10)  # odd and even sides, as frames may have any size

_Backend = Callable[[Array], AnyArray]


class _OpenCvBackend:
    """Runs an ONNX model by OpenCV. Each thread loads its own copy, because OpenCV's networks cannot be shared."""

    def __init__(self, model: bytes) -> None:
        self._model = model
        self._per_thread = threading.local()

    def __call__(self, batch: Array) -> AnyArray:
        try:
            if not hasattr(self._per_thread, "network"):
                self._per_thread.network = cv2.dnn.readNetFromONNX(np.frombuffer(self._model, np.uint8))
            self._per_thread.network.setInput(batch)
            return np.asarray(self._per_thread.network.forward())
        except cv2.error as error:
            message = str(getattr(error, "err", None) or error)
            raise RuntimeRefusalError(shorten_reason(message.replace("> ", " "))) from error


class _OnnxRuntimeBackend:
    """Runs an ONNX model by ONNX Runtime, on the CPU."""

    def __init__(self, model: bytes) -> None:
        options = make_session_options(threads=1)  # the frames already run in parallel
        with translate_errors():
            self._session = import_runtime().InferenceSession(
                model, options, ["CPUExecutionProvider"], enable_fallback=False, read_config_from_model=False
            )
            self._input_name = self._session.get_inputs()[0].name

    def __call__(self, batch: Array) -> AnyArray:
        with translate_errors():
            return np.asarray(self._session.run(None, {self._input_name: batch})[0])


@contextmanager
def _silence_opencv() -> Iterator[None]:
    """Keep OpenCV from printing its own message about a graph that it cannot load."""
    level = cv2.utils.logging.getLogLevel()
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    try:
        yield
    finally:
        cv2.utils.logging.setLogLevel(level)


def _check_input(port: Port, channels: int, name: str) -> None:
    """Raise an error unless a network's input is declared as pictures of any size, which OpenCV does not check."""
    allowed_shapes: list[tuple[int | None, ...]] = list(product((1, None), (channels, None), [None], [None]))
    if not port.is_float32 or (port.shape and port.shape not in allowed_shapes):
        raise VsrError(
            f"{name} does not take float32 pictures of any size with {channels} channels:"
            f" export it for [1, {channels}, H, W], with H and W free"
        )


class GeneralNetwork:
    """A network with any graph that turns a picture of `inputs` channels into one of `outputs` channels.

    `name` stands for it in error messages. An input pixel affects the result up to `reach` pixels away, and None means
    that no limit is known. `keeps_zero` tells whether an input of zeros gives an output of zeros.
    """

    def __init__(self, graph: Graph, inputs: int, outputs: int, name: str) -> None:
        self._inputs = inputs
        self._outputs = outputs
        self._name = name
        self.reach = find_reach(graph)

        model = graph.encode()
        if find_external_files(read_model(model)[0]):
            raise VsrError(f"{name} keeps weights in other files: save the model as one file")
        _check_input(graph.inputs[0], inputs, name)
        misfit = find_misfit_weights(graph, inputs)  # OpenCV would run them, and return nonsense
        if misfit is not None:
            raise VsrError(f"{name} has weights, {misfit!r}, whose shape does not fit their layer: export it again")
        self._backend = self._choose_backend(model)
        zeros = np.zeros((inputs, *_PROBE_SHAPES[0]), np.float32)
        self.keeps_zero = not self._forward(self._backend, zeros).any()

    def run(self, features: Array) -> Array:
        """Return the network's output for features shaped (channels, rows, columns)."""
        rows, columns = get_plane_shape(features)
        try:
            if self.reach is None:
                result = self._forward(self._backend, features)
            else:
                result = self._run_in_bands(features, self.reach)
        except RuntimeRefusalError as refusal:
            raise VsrError(f"{self._name} failed on {columns}x{rows} pixels ({refusal}): export it again") from refusal
        if not np.isfinite(result).all():
            raise VsrError(f"{self._name} returned values that are not numbers (NaN): train or export it again")
        return result

    def _choose_backend(self, model: bytes) -> _Backend:
        """Return the first runtime that runs the model on small test pictures, or raise an error with each reason."""
        reasons = []
        for runtime_name, load in (("OpenCV", _OpenCvBackend), ("ONNX Runtime", _OnnxRuntimeBackend)):
            try:
                with _silence_opencv():
                    backend = load(model)
                    for shape in _PROBE_SHAPES:
                        self._forward(backend, np.ones((self._inputs, *shape), np.float32))
                return backend
            except (RuntimeRefusalError, VsrError) as refusal:
                reasons.append(f"{runtime_name}: {refusal}")
        raise VsrError(
            f"{self._name} cannot be run ({'; '.join(reasons)}): export it again with standard operators, to turn"
            f" {self._inputs} channels into {self._outputs} of the same size"
        )

    def _forward(self, backend: _Backend, features: Array) -> Array:
        """Run the network once, and check the shape of its output."""
        result = backend(as_float(features)[None])
        expected = (1, self._outputs, *get_plane_shape(features))
        if result.shape != expected:
            raise RuntimeRefusalError(f"it returned shape {result.shape}, not {expected}")
        return np.array(result[0], np.float32)  # a copy, because OpenCV may reuse its buffer

    def _run_in_bands(self, features: Array, reach: int) -> Array:
        """Run the network on bands of rows that overlap by its reach, so that a large frame needs little memory."""
        rows, columns = get_plane_shape(features)
        most_bands = max(rows // (_MIN_BAND_REACHES * max(reach, 1)), 1)
        count = min(math.ceil(rows * columns / _BAND_PIXELS), most_bands)
        height = min(math.ceil(rows / count) + 2 * reach, rows)  # the same for all, so that OpenCV keeps its buffers
        result = np.empty((self._outputs, rows, columns), np.float32)
        for start, stop in pairwise(rows * band // count for band in range(count + 1)):
            top = min(max(start - reach, 0), rows - height)
            output = self._forward(self._backend, features[:, top : top + height])
            result[:, start:stop] = output[:, start - top : stop - top]
        return result
