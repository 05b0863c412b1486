"""What a model takes and gives, as its graph says and a few small probes show."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_float
from vsr_cli.errors import VsrError
from vsr_cli.methods.onnx.devices import CPU
from vsr_cli.methods.onnx.session import RuntimeRefusalError, Session, traced_session
from vsr_cli.methods.onnx.source import ModelSource
from vsr_cli.parallel import core_count
from vsr_cli.scale import LARGEST_SCALE

_TYPES = {"tensor(float)": "float32", "tensor(float16)": "float16", "tensor(double)": "float64"}
_TYPES |= {"tensor(uint8)": "uint8"}
_CHANNELS = 3, 1, 9, 15, 21, 27  # grey, or an odd number of RGB frames
_PROBES = (32, 64), (48, 96), (128, 192), (256, 256)
_MULTIPLES = 1, 2, 3, 4, 6, 8, 12, 16, 32, 64
_BLACK_AND_WHITE = {"1": (0, 1), "255": (0, 255), "signed": (-1, 1)}
_LIKE, _UNLIKE = 12, 30  # levels by which a probe's result, reduced again, differs from it
_LIVE_TENSORS = 4  # of the largest one's size, at a network's busiest


def probe_picture(channels: int, shape: Shape) -> Array:
    """Return smooth shapes with some fine detail, on 0-255. Stacked frames are alike."""
    rng, size = np.random.default_rng(0), shape[::-1]
    coarse = as_float(rng.uniform(40, 215, (3, shape[0] // 8 + 2, shape[1] // 8 + 2)))
    planes = [cv2.resize(plane, size) + rng.normal(0, 3, shape) for plane in coarse]
    return as_float([planes[channel % 3] for channel in range(channels)])


@dataclass(frozen=True)
class OnnxModel:
    """A model, and how to feed it.

    Its sides are `fixed`, or None where they are free. Free ones must be a `multiple`, and are known to work at those
    of the `probe`. It needs about `bytes_per_pixel` of its input. One that `is_alien` did not return its probe.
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
        return min(self.channels, 3)

    @property
    def frames(self) -> int:
        return self.channels // self.colours

    def __str__(self) -> str:
        takes = "luma" if self.colours == 1 else "RGB" if self.frames == 1 else f"{self.frames} RGB frames"
        size = f", {self.probe[1]}x{self.probe[0]} at a time" * any(self.fixed)
        return f"x{self.scale} on {takes}, {self.dtype} from {'{} to {}'.format(*_BLACK_AND_WHITE[self.range])}{size}"

    def _raw(self, session: Session, planes: Array) -> AnyArray:
        black, white = _BLACK_AND_WHITE[self.range]
        tensor = planes * np.float32((white - black) / 255) + np.float32(black + 0.5 * (self.dtype == "uint8"))
        return session.run(np.ascontiguousarray(np.moveaxis(tensor, 0, 2 * self.is_channels_last), self.dtype)[None])

    def _planes(self, result: AnyArray, shape: Shape) -> AnyArray | None:
        """Return a result channels first, if it is `shape` enlarged. Of several frames, the middle one."""
        if isinstance(result, np.ndarray) and result.ndim == 4 and len(result) == 1:
            for planes in (result[0], np.moveaxis(result[0], 2, 0)):
                large = shape[0] * self.scale, shape[1] * self.scale
                if planes.shape[1:] == large and len(planes) in (self.colours, self.channels):
                    return np.asarray(planes[(len(planes) - self.colours) // 2 :][: self.colours])
        return None

    def run(self, session: Session, planes: Array) -> Array:
        """Enlarge planes on 0-255, whose sides the model takes. The result is not clipped."""
        result, shape = self._raw(session, planes), (planes.shape[1], planes.shape[2])
        if (large := self._planes(result, shape)) is None:
            raise RuntimeRefusalError(f"it returned shape {np.shape(result)} for {shape[1]}x{shape[0]}")
        black, white = _BLACK_AND_WHITE["255" if large.dtype == np.uint8 else self.range]
        values = large.astype(np.float32, "C", copy=False)
        if not np.isfinite(values).all():
            remedy = "use its float32 version" if self.dtype == "float16" else "check --set range, or export it again"
            raise VsrError(f"{self.source.name} returned values that are not numbers (NaN): {remedy}")
        values -= np.float32(black)
        values *= np.float32(255 / (white - black))
        return values

    def _with_scale(self, session: Session) -> "OnnxModel":
        result = self._raw(session, probe_picture(self.channels, self.probe))
        for scale in range(1, LARGEST_SCALE + 1):
            if (scaled := replace(self, scale=scale))._planes(result, self.probe) is not None:
                return scaled
        raise VsrError(
            f"{self.source.name} returned shape {np.shape(result)} for a picture of size {self.probe[1]}x"
            f"{self.probe[0]}: give a model that returns the same picture, 1 to {LARGEST_SCALE} whole times as large"
        )

    def _takes(self, session: Session, added: int) -> bool:
        rows, columns = (fixed or side + added for fixed, side in zip(self.fixed, self.probe, strict=True))
        with suppress(RuntimeRefusalError):
            return self.run(session, probe_picture(self.channels, (rows, columns))).size > 0
        return False

    def _unlikeness(self, session: Session) -> float:
        picture = probe_picture(self.channels, self.probe)
        large = self.run(session, picture).clip(0, 255)
        small = [cv2.resize(plane, self.probe[::-1], interpolation=cv2.INTER_AREA) for plane in large]
        return float(np.abs(small - picture[: self.colours]).mean())

    def _with_range(self, session: Session, is_given: bool) -> "OnnxModel":
        """Leave 0-1 only if the model plainly fails on that, and plainly works on another range."""
        if self._unlikeness(session) < _UNLIKE:
            return self
        for other in () if is_given else ("255", "signed"):
            with suppress(VsrError):
                if (tried := replace(self, range=other))._unlikeness(session) < _LIKE:
                    return tried
        return replace(self, is_alien=True)


def _readings(source: ModelSource, session: Session, value_range: str) -> Iterator[OnnxModel]:
    """Yield each way in which the graph's input could be a picture, the likeliest first."""
    if len(session.inputs) != 1:
        names = ", ".join(repr(port.name) for port in session.inputs)
        raise VsrError(f"{source.name} has {len(session.inputs)} inputs ({names}): export it with one, the picture")
    _, kind, shape = session.inputs[0]
    if kind not in _TYPES or len(shape) not in (0, 4) or shape[:1] not in ((), (None,), (1,)):
        return
    value_range = value_range if value_range != "auto" else "255" if _TYPES[kind] == "uint8" else "1"
    first, middle, last = shape[1:] or (None,) * 3
    layouts = [(False, first, (middle, last)), (True, last, (first, middle))]
    layouts.sort(key=lambda layout: layout[1] is None)
    for probe, (is_last, stated, fixed), channels in product(_PROBES, layouts, _CHANNELS):
        if stated in (None, channels) and not {*fixed} & {1, 3}:
            sides = fixed[0] or probe[0], fixed[1] or probe[1]
            yield OnnxModel(source, _TYPES[kind], channels, is_last, fixed, sides, value_range)


def _first_that_runs(source: ModelSource, session: Session, value_range: str) -> OnnxModel:
    refusals = []
    for reading in dict.fromkeys(_readings(source, session, value_range)):
        try:
            return reading._with_scale(session)
        except RuntimeRefusalError as refusal:
            refusals.append(refusal)
    if refusals:
        raise refusals[0]
    _, kind, shape = session.inputs[0]
    raise VsrError(
        f"{source.name} takes {kind} of shape [{', '.join(str(side or '?') for side in shape)}], which is not a"
        " picture: export it for [1, C, H, W], where C is 1, 3, or 3 for each of an odd number of frames"
    )


@lru_cache(maxsize=8)
def examine(source: ModelSource, value_range: str = "auto") -> OnnxModel:
    """Probe on the CPU, so that a model is fed and tiled alike on every device."""
    try:
        with traced_session(source, CPU, core_count()) as session:
            try:
                model = _first_that_runs(source, session, value_range)
            finally:
                largest = session.largest_traced()
            steps = (step for step in _MULTIPLES if all(model.fixed) or model._takes(session, step))
            multiple = next(steps, None)
            model = replace(model, multiple=multiple) if multiple else replace(model, fixed=model.probe)
            needed = _LIVE_TENSORS * max(largest // (model.probe[0] * model.probe[1]), 12 * model.scale**2)
            return replace(model._with_range(session, value_range != "auto"), bytes_per_pixel=needed)
    except RuntimeRefusalError as refusal:
        raise VsrError(
            f"ONNX Runtime cannot run {source.name} ({refusal}): export it again, with standard operators only"
        ) from refusal
