"""Choose the device for a model, and run the model over whole frames."""

from functools import lru_cache
from itertools import product

import numpy as np

from vsr_cli.arrays import Array, as_float, get_plane_shape
from vsr_cli.errors import VsrError
from vsr_cli.methods.networks.onnx_runtime import RuntimeRefusalError
from vsr_cli.methods.onnx.devices import CPU, PROVIDERS, Device
from vsr_cli.methods.onnx.model import OnnxModel, make_probe_picture
from vsr_cli.methods.onnx.session import Session, get_shared_session, is_installed
from vsr_cli.methods.onnx.tiling import Tiling
from vsr_cli.parallel import get_core_count


def _find_fault(model: OnnxModel, device: Device) -> str | None:
    """Run a test picture on a device, and return the reason why that fails, or None if it works."""
    try:
        session = get_shared_session(model.source, device, threads=1)
        model.run(session, make_probe_picture(model.channels, model.probe))
    except RuntimeRefusalError as refusal:
        return str(refusal)
    return None


@lru_cache(maxsize=8)
def choose_device(model: OnnxModel, asked: Device) -> tuple[Device, dict[Device, str]]:
    """Return the device to run a model on, and the faults of any GPUs that made `auto` fall back to the CPU."""
    if asked.is_gpu:
        fault = _find_fault(model, asked)
        if fault:
            raise VsrError(f"--device {asked} does not work ({fault}): check the GPU and its driver, or use cpu")
        return asked, {}
    if asked.kind == "cpu":
        return CPU, {}

    faults: dict[Device, str] = {}
    for kind in PROVIDERS:
        device = Device(kind, asked.index)
        if not device.is_gpu or not is_installed(device):
            continue
        fault = _find_fault(model, device)
        if not fault:
            return device, {}
        faults[device] = fault
    return CPU, faults


def load(model: OnnxModel, asked: Device, threads: int) -> Session:
    """Load a model on the device that is chosen for it. It stays loaded while the result is kept."""
    device, _ = choose_device(model, asked)
    return get_shared_session(model.source, device, threads)


def _pad_to(planes: Array, rows: int, columns: int) -> Array:
    """Mirror the planes at the bottom and the right, until they have at least the given size."""
    added_rows = max(rows - planes.shape[1], 0)
    added_columns = max(columns - planes.shape[2], 0)
    if not added_rows and not added_columns:
        return planes
    return np.pad(planes, [(0, 0), (0, added_rows), (0, added_columns)], "symmetric")


class Runner:
    """Enlarges frames with a model, tile by tile.

    It keeps the model loaded for as long as it lives. One frame is run at a time, over all the cores.
    """

    def __init__(self, model: OnnxModel, asked: Device, tiling: Tiling) -> None:
        self._model = model
        self._tiling = tiling
        self._device = asked
        self._session: Session | None = None

    def enlarge(self, planes: Array) -> Array:
        """Return the model's result for planes on 0-255, clipped to that range."""
        scale = self._model.scale
        rows, columns = get_plane_shape(planes)
        planes = _pad_to(planes, *self._tiling.shape)
        enlarged = self._enlarge_tile(planes) if self._tiling.count == 1 else self._blend_tiles(planes)
        np.clip(enlarged, 0, 255, out=enlarged)
        return enlarged[:, : rows * scale, : columns * scale]

    def _blend_tiles(self, planes: Array) -> Array:
        """Enlarge each tile of a padded frame, and return the weighted sum of the results."""
        scale = self._model.scale
        rows, columns = self._tiling.shape
        enlarged = np.zeros((self._model.colours, rows * scale, columns * scale), np.float32)
        for down, across in product(self._tiling.down, self._tiling.across):
            tile = self._enlarge_tile(as_float(planes[:, down.to_slice(), across.to_slice()]))
            tile *= np.outer(down.weights, across.weights)
            enlarged[:, down.to_slice(scale), across.to_slice(scale)] += tile
        return enlarged

    def _enlarge_tile(self, planes: Array) -> Array:
        """Run the model on one tile. A small tile that it refuses is padded, as many networks have a least size."""
        model = self._model
        rows, columns = get_plane_shape(planes)
        try:
            self._session = load(model, self._device, get_core_count())  # a worker's share of the cores may change
            try:
                return model.run(self._session, planes)
            except RuntimeRefusalError:
                if rows >= model.probe[0] and columns >= model.probe[1]:
                    raise
            enlarged = model.run(self._session, _pad_to(planes, *model.probe))
            return enlarged[:, : rows * model.scale, : columns * model.scale]
        except RuntimeRefusalError as refusal:
            raise VsrError(
                f"{model.source.name} failed on {columns}x{rows} pixels ({refusal}): try --set tile=128"
            ) from refusal
