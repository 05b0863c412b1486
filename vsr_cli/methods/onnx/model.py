"""Describe what a model takes and gives. This is learned from its graph, and from runs on small test pictures."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_float, get_plane_shape
from vsr_cli.errors import VsrError
from vsr_cli.methods.networks.onnx_runtime import RuntimeRefusalError
from vsr_cli.methods.onnx.devices import CPU
from vsr_cli.methods.onnx.session import Session, open_traced_session
from vsr_cli.methods.onnx.source import ModelSource
from vsr_cli.parallel import get_core_count
from vsr_cli.scale import LARGEST_SCALE

_DTYPES = {
    "tensor(float)": "float32",
    "tensor(float16)": "float16",
    "tensor(double)": "float64",
    "tensor(uint8)": "uint8",
}
_CHANNEL_COUNTS = 3, 1, 9, 15, 21, 27  # grey, or an odd number of RGB frames
_PROBE_SHAPES = (32, 64), (48, 96), (128, 192), (256, 256)
_SIDE_MULTIPLES = 1, 2, 3, 4, 6, 8, 12, 16, 32, 64
_BLACK_AND_WHITE = {"1": (0, 1), "255": (0, 255), "signed": (-1, 1)}

# Limits, in levels, on the difference between a test picture and the model's result, reduced again.
_WORKING_ERROR = 12
_FAILING_ERROR = 30

_LIVE_TENSORS = 4  # how many tensors of the largest size a network holds at its busiest
_RGB_PIXEL_BYTES = 12


def make_probe_picture(channels: int, shape: Shape) -> Array:
    """Make a test picture of smooth shapes with some fine detail, on 0-255. Stacked frames are all the same."""
    rows, columns = shape
    rng = np.random.default_rng(0)
    coarse = as_float(rng.uniform(40, 215, (3, rows // 8 + 2, columns // 8 + 2)))
    planes = [cv2.resize(plane, (columns, rows)) + rng.normal(0, 3, shape) for plane in coarse]
    return as_float([planes[channel % 3] for channel in range(channels)])


@dataclass(frozen=True)
class OnnxModel:
    """A model file, and the way in which pictures must be given to it.

    `fixed` holds the rows and columns that it demands, or None for a side that may have any length. A free side must be
    a `multiple` of some number. The model is known to work at the size `probe`. It needs about `bytes_per_pixel` for
    each input pixel. `is_alien` means that its result did not look like the test picture.
    """

    source: ModelSource
    dtype: str
    channels: int
    is_channels_last: bool
    fixed: tuple[int | None, int | None]
    probe: Shape
    range: str
    scale: int = 1
    multiple: int = 1
    bytes_per_pixel: int = 0
    is_alien: bool = False

    @property
    def colours(self) -> int:
        """The number of channels in one frame: 1 for luma, or 3 for RGB."""
        return min(self.channels, 3)

    @property
    def frames(self) -> int:
        """The number of consecutive frames that the model takes at once."""
        return self.channels // self.colours

    def __str__(self) -> str:
        if self.colours == 1:
            takes = "luma"
        elif self.frames == 1:
            takes = "RGB"
        else:
            takes = f"{self.frames} RGB frames"
        black, white = _BLACK_AND_WHITE[self.range]
        text = f"x{self.scale} on {takes}, {self.dtype} from {black} to {white}"
        if any(self.fixed):
            rows, columns = self.probe
            text += f", {columns}x{rows} at a time"
        return text

    def run(self, session: Session, planes: Array) -> Array:
        """Enlarge planes on 0-255, which must have a size that the model takes. The result is not clipped."""
        result = self.run_raw(session, planes)
        rows, columns = get_plane_shape(planes)
        enlarged = self.extract_planes(result, (rows, columns))
        if enlarged is None:
            raise RuntimeRefusalError(f"it returned shape {np.shape(result)} for {columns}x{rows}")
        black, white = _BLACK_AND_WHITE["255" if enlarged.dtype == np.uint8 else self.range]
        values = enlarged.astype(np.float32, "C", copy=False)
        if not np.isfinite(values).all():
            remedy = "use its float32 version" if self.dtype == "float16" else "check --set range, or export it again"
            raise VsrError(f"{self.source.name} returned values that are not numbers (NaN): {remedy}")
        values -= np.float32(black)
        values *= np.float32(255 / (white - black))
        return values

    def run_raw(self, session: Session, planes: Array) -> AnyArray:
        """Convert planes on 0-255 to the model's range, type and layout, and return its output as it comes."""
        black, white = _BLACK_AND_WHITE[self.range]
        rounding = 0.5 if self.dtype == "uint8" else 0
        tensor = planes * np.float32((white - black) / 255) + np.float32(black + rounding)
        if self.is_channels_last:
            tensor = np.moveaxis(tensor, 0, 2)
        return session.run(np.ascontiguousarray(tensor, self.dtype)[None])

    def extract_planes(self, result: AnyArray, shape: Shape) -> AnyArray | None:
        """Return the planes in the model's output, channels first, or None if it is not `shape` enlarged.

        If the output holds several frames, the middle one is returned.
        """
        if not isinstance(result, np.ndarray) or result.ndim != 4 or len(result) != 1:
            return None
        enlarged_shape = shape[0] * self.scale, shape[1] * self.scale
        for planes in (result[0], np.moveaxis(result[0], 2, 0)):
            if planes.shape[1:] == enlarged_shape and len(planes) in (self.colours, self.channels):
                first = (len(planes) - self.colours) // 2
                return np.asarray(planes[first : first + self.colours])
        return None


class _Layout(NamedTuple):
    """One way to read the shape of a graph's input. None stands for a length that the graph leaves free."""

    is_channels_last: bool
    channels: int | None
    sides: tuple[int | None, int | None]


def _list_candidates(source: ModelSource, session: Session, value_range: str) -> Iterator[OnnxModel]:
    """Yield each way in which the graph's input could be a picture, the likeliest first."""
    if len(session.inputs) != 1:
        names = ", ".join(repr(port.name) for port in session.inputs)
        raise VsrError(f"{source.name} has {len(session.inputs)} inputs ({names}): export it with one, the picture")
    port = session.inputs[0]
    shape = port.shape or (None, None, None, None)
    if port.kind not in _DTYPES or len(shape) != 4 or shape[0] not in (None, 1):
        return
    dtype = _DTYPES[port.kind]
    if value_range == "auto":
        value_range = "255" if dtype == "uint8" else "1"

    _, first, middle, last = shape
    layouts = [
        _Layout(is_channels_last=False, channels=first, sides=(middle, last)),
        _Layout(is_channels_last=True, channels=last, sides=(first, middle)),
    ]
    layouts.sort(key=lambda layout: layout.channels is None)
    for probe, layout, channels in product(_PROBE_SHAPES, layouts, _CHANNEL_COUNTS):
        has_channels_as_side = 1 in layout.sides or 3 in layout.sides
        if layout.channels not in (None, channels) or has_channels_as_side:
            continue
        fixed_rows, fixed_columns = layout.sides
        yield OnnxModel(
            source=source,
            dtype=dtype,
            channels=channels,
            is_channels_last=layout.is_channels_last,
            fixed=layout.sides,
            probe=(fixed_rows or probe[0], fixed_columns or probe[1]),
            range=value_range,
        )


def _detect_scale(model: OnnxModel, session: Session) -> OnnxModel:
    """Run the test picture, and return the model with the scale that the result shows."""
    result = model.run_raw(session, make_probe_picture(model.channels, model.probe))
    for scale in range(1, LARGEST_SCALE + 1):
        scaled = replace(model, scale=scale)
        if scaled.extract_planes(result, model.probe) is not None:
            return scaled
    rows, columns = model.probe
    raise VsrError(
        f"{model.source.name} returned shape {np.shape(result)} for a picture of size {columns}x{rows}:"
        f" give a model that returns the same picture, 1 to {LARGEST_SCALE} whole times as large"
    )


def _detect_layout(source: ModelSource, session: Session, value_range: str) -> OnnxModel:
    """Return the first way of giving the model a picture that it accepts, with its scale."""
    refusals = []
    for candidate in dict.fromkeys(_list_candidates(source, session, value_range)):
        try:
            return _detect_scale(candidate, session)
        except RuntimeRefusalError as refusal:
            refusals.append(refusal)
    if refusals:
        raise refusals[0]
    port = session.inputs[0]
    sides = ", ".join(str(side or "?") for side in port.shape)
    raise VsrError(
        f"{source.name} takes {port.kind} of shape [{sides}], which is not a"
        " picture: export it for [1, C, H, W], where C is 1, 3, or 3 for each of an odd number of frames"
    )


def _detect_multiple(model: OnnxModel, session: Session) -> OnnxModel:
    """Return the model with the smallest step by which its free sides may grow. If none works, its size is fixed."""
    if all(model.fixed):
        return model
    fixed_rows, fixed_columns = model.fixed
    rows, columns = model.probe
    for step in _SIDE_MULTIPLES:
        shape = fixed_rows or rows + step, fixed_columns or columns + step
        with suppress(RuntimeRefusalError):
            model.run(session, make_probe_picture(model.channels, shape))
            return replace(model, multiple=step)
    return replace(model, fixed=model.probe)


def _measure_probe_error(model: OnnxModel, session: Session) -> float:
    """Enlarge the test picture and reduce it again, and return its mean absolute change in levels."""
    picture = make_probe_picture(model.channels, model.probe)
    enlarged = model.run(session, picture).clip(0, 255)
    reduced = [cv2.resize(plane, model.probe[::-1], interpolation=cv2.INTER_AREA) for plane in enlarged]
    return float(np.abs(reduced - picture[: model.colours]).mean())


def _detect_range(model: OnnxModel, session: Session, is_given: bool) -> OnnxModel:
    """Return the model with the range of values that it works on.

    The range changes only if the user gave none, the model plainly fails on it, and it plainly works on another.
    """
    if _measure_probe_error(model, session) < _FAILING_ERROR:
        return model
    if not is_given:
        for other_range in ("255", "signed"):
            candidate = replace(model, range=other_range)
            with suppress(VsrError):
                if _measure_probe_error(candidate, session) < _WORKING_ERROR:
                    return candidate
    return replace(model, is_alien=True)


def _estimate_bytes_per_pixel(model: OnnxModel, largest_tensor_bytes: int) -> int:
    """Estimate a model's memory for each input pixel, from the largest tensor that it made for the test picture."""
    rows, columns = model.probe
    output_bytes = _RGB_PIXEL_BYTES * model.scale**2
    return _LIVE_TENSORS * max(largest_tensor_bytes // (rows * columns), output_bytes)


@lru_cache(maxsize=8)
def examine(source: ModelSource, value_range: str = "auto") -> OnnxModel:
    """Find a model's input layout, scale, allowed sizes, range of values and memory, by running test pictures.

    The tests run on the CPU, so that a model is fed and tiled in the same way on every device.
    """
    try:
        with open_traced_session(source, CPU, get_core_count()) as session:
            try:
                model = _detect_layout(source, session, value_range)
            finally:
                largest_tensor_bytes = session.finish_trace()
            model = _detect_multiple(model, session)
            model = _detect_range(model, session, is_given=value_range != "auto")
            return replace(model, bytes_per_pixel=_estimate_bytes_per_pixel(model, largest_tensor_bytes))
    except RuntimeRefusalError as refusal:
        raise VsrError(
            f"ONNX Runtime cannot run {source.name} ({refusal}): export it again, with standard operators only"
        ) from refusal
