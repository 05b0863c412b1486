"""Run a model over whole frames, on the device that was asked for."""

from functools import lru_cache
from itertools import product

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.errors import VsrError
from vsr_cli.methods.onnx.devices import CPU, PROVIDERS, Device
from vsr_cli.methods.onnx.model import OnnxModel, probe_picture
from vsr_cli.methods.onnx.session import RuntimeRefusalError, Session, is_installed, shared_session
from vsr_cli.methods.onnx.tiling import Strip, Tiling
from vsr_cli.parallel import core_count


def _fault(model: OnnxModel, device: Device) -> str | None:
    try:
        model.run(shared_session(model.source, device, 1), probe_picture(model.channels, model.probe))
    except RuntimeRefusalError as refusal:
        return str(refusal)
    return None


@lru_cache(maxsize=8)
def choose_device(model: OnnxModel, asked: Device) -> tuple[Device, dict[Device, str]]:
    """Return the device to use, and why `auto` passed over any GPU that the installed runtime offers."""
    if asked.is_gpu:
        if fault := _fault(model, asked):
            raise VsrError(f"--device {asked} does not work ({fault}): check the GPU and its driver, or use cpu")
        return asked, {}
    faults = {}
    for gpu in (Device(kind, asked.index) for kind in PROVIDERS if asked.kind == "auto" and kind != "cpu"):
        if is_installed(gpu):
            if not (fault := _fault(model, gpu)):
                return gpu, {}
            faults[gpu] = fault
    return CPU, faults


def load(model: OnnxModel, asked: Device, threads: int) -> Session:
    return shared_session(model.source, choose_device(model, asked)[0], threads)


def _padded(planes: Array, rows: int, columns: int) -> Array:
    added = (0, 0), (0, max(rows - planes.shape[1], 0)), (0, max(columns - planes.shape[2], 0))
    return np.pad(planes, added, "symmetric") if np.any(added) else planes


class Runner:
    """Keeps a model loaded for as long as it lives. One frame is run at a time, over all the cores."""

    def __init__(self, model: OnnxModel, asked: Device, tiling: Tiling) -> None:
        self._model, self._tiling, self._device = model, tiling, asked
        self._session: Session | None = None

    def _tile(self, planes: Array) -> Array:
        model, (rows, columns) = self._model, planes.shape[1:]
        try:
            self._session = load(model, self._device, core_count())  # a worker's share may change
            try:
                return model.run(self._session, planes)
            except RuntimeRefusalError:
                if rows >= model.probe[0] and columns >= model.probe[1]:
                    raise
            large = model.run(self._session, _padded(planes, *model.probe))  # many networks have a least size
            return large[:, : rows * model.scale, : columns * model.scale]
        except RuntimeRefusalError as refusal:
            raise VsrError(
                f"{model.source.name} failed on {columns}x{rows} pixels ({refusal}): try --set tile=128"
            ) from refusal

    def enlarge(self, planes: Array) -> Array:
        """Return the model's result for planes on 0-255, clipped to that range."""
        tiling, scale, (rows, columns) = self._tiling, self._model.scale, planes.shape[1:]
        planes = _padded(planes, *tiling.shape)

        def extent(strip: Strip, zoom: int = 1) -> slice:
            return slice(strip.start * zoom, strip.stop * zoom)

        if tiling.count == 1:
            whole = self._tile(planes)
        else:
            whole = np.zeros((self._model.colours, *(side * scale for side in tiling.shape)), np.float32)
            for down, across in product(tiling.down, tiling.across):
                part = self._tile(as_float(planes[:, extent(down), extent(across)]))
                part *= np.outer(down.weights, across.weights)
                whole[:, extent(down, scale), extent(across, scale)] += part
        return np.clip(whole, 0, 255, out=whole)[:, : rows * scale, : columns * scale]
