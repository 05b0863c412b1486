"""Measure how the exposure and the tint change from frame to frame, and tell their flicker from their course.

The change in each plane is a row of coefficients: a gain at each knot of a coarse grid, and one more. For luma, the
gains multiply its height above black, and the last coefficient is a change of the black level. For colour, the gains
multiply the luma too, which gives a tint, and the last one changes the saturation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from vsr_cli.arrays import NEUTRAL_CHROMA, AnyArray, Array, Shape, as_float, get_plane_shape
from vsr_cli.motion.flow import resize_flow
from vsr_cli.operators.filters import smooth
from vsr_cli.repairs.tracking import align
from vsr_cli.repairs.trend import fit_line, weigh_by_distance

PIXELS = 6000
"""The size of the copies that are compared."""

_KNOTS = (5, 6)  # down and across
_KNOT_COUNT = _KNOTS[0] * _KNOTS[1]
_STEP = 2  # pixels of the copies between samples
_LAST_UNIT = 30.0  # levels of black, so that the last coefficient is about as large as a gain
_BARS = 3.0  # levels above black, up to which a sample says nothing
_CLIPPED = 252.0
_ROUNDS = 4
_LEAST_SPREAD = 0.3  # levels
_OUTLIER_SPREADS = 3.0
_EVENNESS = 3.0  # the price of a difference between neighbouring knots, in squared levels for a gain of 1
_LAST_PRICE = 10.0
_LAGS = (1, 2, 3)  # so that a flicker that takes several frames is measured too
_LIMIT = 4.0  # times the scene's usual flicker, which no correction exceeds
_FLASH = 7.0  # and from here on, a change is real
_LEAST_FLICKER = 0.02  # levels


@dataclass(frozen=True, eq=False)
class ExposureStep:
    """The change from one frame to the next: a row of `coefficients` for each plane.

    With a plane's matrix in `metrics`, c M c is the mean squared change in levels that coefficients c make.
    """

    coefficients: AnyArray
    metrics: AnyArray


@lru_cache(maxsize=16)
def _make_hats(length: int, knots: int) -> Array:
    """Return each knot's weight at each position along one axis, for linear interpolation."""
    positions = (np.arange(length) + 0.5) / length * (knots - 1)
    return as_float(np.maximum(1 - np.abs(positions[:, None] - np.arange(knots)), 0))


@lru_cache(maxsize=1)
def _make_prior() -> AnyArray:
    """Return the matrix that prices uneven gains, which settles the knots that have no picture."""
    down, across = (np.diff(np.eye(knots), axis=0) for knots in _KNOTS)
    unevenness = np.kron(down.T @ down, np.eye(_KNOTS[1])) + np.kron(np.eye(_KNOTS[0]), across.T @ across)
    prior = np.diag([1e-3] * _KNOT_COUNT + [_LAST_PRICE])
    prior[:-1, :-1] += _EVENNESS * unevenness
    return prior


def _fit_robustly(design: AnyArray, changes: AnyArray, is_valid: AnyArray) -> AnyArray:
    """Fit coefficients to the samples' changes. Samples that moving things or dirt have spoiled count for little."""
    weights = is_valid.astype(float)
    coefficients = np.zeros(design.shape[1])
    if not is_valid.any():
        return coefficients
    for number in range(_ROUNDS):
        weighted = design.T * (weights / len(weights))
        stiffness = 100 if number == 0 else 1  # so that a large moving thing stands out after the first round
        coefficients = np.linalg.solve(weighted @ design + stiffness * _make_prior(), weighted @ changes)
        errors = np.abs(changes - design @ coefficients)
        tolerance = _OUTLIER_SPREADS * max(float(np.median(errors[is_valid])), _LEAST_SPREAD)
        weights = is_valid / (1 + np.square(errors / tolerance)) ** 2
    return coefficients


def measure_step(before: Sequence[Array], after: Sequence[Array], flow: Array, black: float) -> ExposureStep:
    """Measure the change between small copies of two frames' planes. The flow leads from the later to the earlier."""
    rows, columns = after[0].shape
    sampled = (slice(None, None, _STEP), slice(None, None, _STEP))
    earlier = [align(smooth(plane, 1), flow, cv2.INTER_CUBIC)[sampled].ravel() for plane in before]
    later = [smooth(plane, 1)[sampled].ravel() for plane in after]
    hats = np.kron(_make_hats(rows, _KNOTS[0])[::_STEP], _make_hats(columns, _KNOTS[1])[::_STEP]).astype(float)

    across, down = resize_flow(flow, (rows, columns))
    y, x = np.indices((rows, columns))
    is_inside = (np.abs(x + across - (columns - 1) / 2) < columns / 2) & (np.abs(y + down - (rows - 1) / 2) < rows / 2)
    is_valid = is_inside[sampled].ravel() & (np.minimum(earlier[0], later[0]) > black + _BARS)
    is_valid &= np.maximum(earlier[0], later[0]) < _CLIPPED

    # Against the mean of the two frames, a gain is very nearly the logarithm of their ratio, so that steps add up.
    gains = hats * ((earlier[0] + later[0]) / 2 - black)[:, None]
    coefficients = []
    metrics = []
    for index, (old, new) in enumerate(zip(earlier, later, strict=True)):
        last = np.full(len(new), _LAST_UNIT) if index == 0 else (old + new) / 2 - NEUTRAL_CHROMA
        design = np.column_stack([gains, last])
        coefficients.append(_fit_robustly(design, new - old, is_valid))
        metrics.append(design.T @ design / len(design))
    return ExposureStep(np.array(coefficients), np.array(metrics))


def _measure_sizes(coefficients: AnyArray, metric: AnyArray) -> AnyArray:
    """Return the root mean square change in levels that each row of coefficients makes."""
    sizes: AnyArray = np.sqrt(np.maximum(((coefficients @ metric) * coefficients).sum(axis=-1), 0))
    return sizes


def _measure_usual_flicker(course: AnyArray, metric: AnyArray) -> float:
    """Measure how far frames usually lie from the mean of their neighbours. A fade, a flash or a step adds nothing."""
    sizes = [_LEAST_FLICKER]
    for lag in _LAGS:
        bends = course[2 * lag :] - 2 * course[lag:-lag] + course[: -2 * lag]
        if len(bends) > 4 * lag:  # one step in the light bends 2 * lag of them, which must be under half
            sizes.append(float(np.median(_measure_sizes(bends, metric))) / 6**0.5)
    return max(sizes)


def _find_plane_correction(course: AnyArray, metric: AnyArray, middle: int, reach: int, is_luma: bool) -> AnyArray:
    """Return the coefficients that take one frame to the slow course of its plane, or none for a real flash."""
    usual = _measure_usual_flicker(course, metric)
    course = course - course[middle]
    nearness = weigh_by_distance(len(course), middle, reach)
    weights = nearness
    for _ in range(2):
        level, slope = fit_line(course, weights, middle)
        errors = course - level - np.outer(np.arange(len(course)) - middle, slope)
        weights = nearness / (1 + (_measure_sizes(errors, metric) / (_LIMIT * usual)) ** 4)
    level, _ = fit_line(course, weights, middle)
    if is_luma:  # a fade is a straight line in the gain, and not in its logarithm
        gains = np.exp(course[:, :-1].mean(axis=1, keepdims=True))
        level[:-1] += np.log(max(fit_line(gains, weights, middle)[0].item(), gains.min())) - level[:-1].mean()
    size = float(_measure_sizes(level, metric)) / usual
    allowed = np.interp(size, [0, _LIMIT, _FLASH], [0, _LIMIT, 0])
    return level * allowed / size if size else level


def find_correction(steps: Sequence[ExposureStep], middle: int, reach: int) -> AnyArray:
    """Return the coefficients that remove the flicker of frame `middle`, from the steps between a scene's frames."""
    changes = np.array([step.coefficients for step in steps])
    courses = np.concatenate([np.zeros_like(changes[:1]), np.cumsum(changes, axis=0)])
    metrics = steps[max(middle - 1, 0)].metrics
    corrections = [
        _find_plane_correction(courses[:, index], metric, middle, reach, is_luma=index == 0)
        for index, metric in enumerate(metrics)
    ]
    return np.array(corrections)


def _spread_knots(values: AnyArray, shape: Shape) -> Array:
    """Interpolate the knots' values over a plane."""
    across = as_float(values.reshape(_KNOTS) @ _make_hats(shape[1], _KNOTS[1]).T)
    return as_float(np.einsum("yk,kx->yx", _make_hats(shape[0], _KNOTS[0]), across))


def apply_correction(planes: Sequence[Array], correction: AnyArray, black: float) -> list[Array]:
    """Return a frame's luma and any colour planes with their exposure and tint corrected. Black bars stay black."""
    height = planes[0] - np.float32(black)
    lift = np.clip(height / np.float32(2 * _BARS), 0, 1) * np.float32(_LAST_UNIT * correction[0, -1])
    corrected = [planes[0] + height * _spread_knots(np.expm1(correction[0, :-1]), get_plane_shape(height)) + lift]
    for plane, coefficients in zip(planes[1:], correction[1:], strict=True):
        small_height = as_float(cv2.resize(height, plane.shape[::-1], interpolation=cv2.INTER_AREA))
        tint = small_height * _spread_knots(coefficients[:-1], get_plane_shape(plane))
        corrected.append(plane + tint + (plane - NEUTRAL_CHROMA) * np.float32(np.expm1(coefficients[-1])))
    return corrected
