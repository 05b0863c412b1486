"""Find the spots that one frame has and its aligned neighbours lack, and tell dirt from things that are real."""

from collections.abc import Mapping
from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.operators.filters import find_local_range

# In levels. The noise is the median difference between the two neighbours.
_FAINTEST = 5.0  # the outline of a spot
_OUTLINE_NOISES = 2.0
_LEAST_PEAK = 12.0  # by which a spot must pass everything near it in the neighbours
_PEAK_NOISES = 2.0
_CLUTTER_FACTOR = 3.0  # a spot must stand out this many times as much as its surroundings fail to match
_ONE_SIDED_CLUTTER_FACTOR = 4.0
_SURROUNDINGS = 4  # pixels
_STANDING_OUT = 0.25  # the share of its contrast in time that a spot must also have in space
_LARGEST_SHARE = 0.01  # of the frame

_ORDINARY_AREA = 200  # pixels, which are not too many in a frame of any size
_STRIP_LENGTH = 12  # pixels; a speck is shorter
_STRIP_SKEW = 0.2  # the sine of twice its angle from level or upright
_DROPOUT_WIDTH = 6  # pixels
_DROPOUT_SHAPE = 3  # times as wide as high
_DROPOUT_HEIGHT = 7

_FASTEST_SHARE = 0.12  # of the frame's width, that a thing may fly in one frame
_TRACK_TOLERANCE = 2.5  # pixels
_TRACK_BEND = 0.15  # of the speed, on top
_AREA_LIKENESS = 2.0  # the factor within which a thing keeps its area
_LEVEL_LIKENESS = 25.0
_TRACK_STEPS = ((-1, 1), (1, 2), (-1, -2), (-1, 2), (1, -2))  # it may be unseen in one picture

_STREAK_LENGTH = 6  # pixels
_STREAK_SHAPE = 2.5
_RAIN_STREAKS = 12  # in five pictures
_RAIN_ANGLE = np.radians(12)
_RAIN_SLANT = np.radians(55)  # from upright

SPOT = np.dtype(
    [
        ("label", np.int32),
        ("centre", np.complex64),  # x + iy
        ("area", np.float32),
        ("level", np.float32),  # of its brightest pixel, or its darkest if it is dark
        ("contrast", np.float32),  # its mean, less the neighbours'
        ("is_dirt_like", np.bool_),
        ("is_at_border", np.bool_),
        ("is_dropout", np.bool_),  # a flat streak, as a tape loses part of a row
        ("slant", np.float32),  # the angle of a straight streak from upright, or NaN
    ]
)


@dataclass(frozen=True, eq=False)
class Spots:
    """A frame's spots: a `table` of the type `SPOT`, and the flat index and the label of each of their pixels."""

    table: AnyArray
    pixels: AnyArray
    labels: AnyArray


def _sum_boxes(plane: Array, stats: AnyArray) -> AnyArray:
    """Sum a plane over each spot's bounding box, with its surroundings."""
    rows, columns = plane.shape
    left, top = np.maximum(stats[:, :2] - _SURROUNDINGS, 0).T
    right, bottom = np.minimum(stats[:, :2] + stats[:, 2:4] + _SURROUNDINGS, (columns, rows)).T
    sums = cv2.integral(plane, sdepth=cv2.CV_64F)
    totals: AnyArray = sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left]
    return totals


def _measure_slants(x: AnyArray, y: AnyArray, labels: AnyArray, areas: AnyArray) -> AnyArray:
    """Return the angle from upright of each spot that is a straight streak, given its pixels' offsets, or else NaN."""
    xx, yy, xy = (np.bincount(labels, product, len(areas)) / areas for product in (x * x, y * y, x * y))
    spread = np.hypot(yy - xx, 2 * xy)
    length = np.sqrt(6 * (xx + yy + spread) + 1)
    width = np.sqrt(6 * np.maximum(xx + yy - spread, 0) + 1)
    is_streak = (length >= _STREAK_LENGTH) & (length >= _STREAK_SHAPE * width)
    return np.where(is_streak, np.arctan2(2 * xy, yy - xx) / 2, np.nan)


def find_spots(luma: Array, first: Array, second: Array, is_one_sided: bool) -> Spots:
    """Find where a frame's luma lies outside that of both its aligned neighbours, which may be on the same side."""
    low = np.minimum(first, second)
    high = np.maximum(first, second)
    noise = float(np.median((high - low)[::5, ::5]))
    spike = luma - np.clip(luma, low, high)
    is_spike = np.abs(spike) > _FAINTEST + _OUTLINE_NOISES * noise
    count, label_plane, stats, centres = cv2.connectedComponentsWithStats(is_spike.view(np.uint8))
    pixels = np.flatnonzero(is_spike)
    labels = np.asarray(label_plane.ravel()[pixels], np.int32)
    areas = np.maximum(stats[:, cv2.CC_STAT_AREA], 1)

    def average(plane: Array) -> AnyArray:
        """Return a plane's mean over each spot."""
        return np.bincount(labels, plane.ravel()[pixels], count) / areas

    # A pixel of misalignment must not explain a spot.
    values = luma.ravel()[pixels]
    least = find_local_range(low, 1)[0].ravel()[pixels]
    greatest = find_local_range(high, 1)[1].ravel()[pixels]
    is_peak = np.maximum(values - greatest, least - values) > _LEAST_PEAK + _PEAK_NOISES * noise
    has_peak = np.bincount(labels, is_peak, count) > 0

    is_clear = as_float(~is_spike)
    clear_pixels = np.maximum(_sum_boxes(is_clear, stats), 1)
    clutter = _sum_boxes(high - low + np.abs(spike) * is_clear, stats) / (clear_pixels + areas)
    surroundings = _sum_boxes(luma * is_clear, stats) / clear_pixels
    contrast = average(spike)
    # A blink takes something away from the picture, but dirt stands out from what is around it.
    stands_out = (average(luma) - surroundings) * np.sign(contrast) > _STANDING_OUT * np.abs(contrast)

    clutter_factor = _ONE_SIDED_CLUTTER_FACTOR if is_one_sided else _CLUTTER_FACTOR
    table = np.zeros(count, SPOT)
    table["label"] = np.arange(count)
    table["centre"] = np.nan_to_num(centres[:, 0] + 1j * centres[:, 1])
    table["area"] = areas
    signs = np.where(contrast > 0, 1, -1)
    extremes = np.full(count, -np.inf)
    np.maximum.at(extremes, labels, signs[labels] * values)
    table["level"] = signs * extremes
    table["contrast"] = contrast
    table["is_dirt_like"] = stands_out & (np.abs(contrast) > clutter_factor * clutter)
    corner = stats[:, :2]
    table["is_at_border"] = ((corner == 0) | (corner + stats[:, 2:4] == luma.shape[::-1])).any(axis=1)
    table["is_dirt_like"] &= areas <= max(_LARGEST_SHARE * luma.size, _ORDINARY_AREA)
    width = stats[:, cv2.CC_STAT_WIDTH]
    height = stats[:, cv2.CC_STAT_HEIGHT]
    table["is_dropout"] = (width >= np.maximum(_DROPOUT_WIDTH, _DROPOUT_SHAPE * height)) & (height <= _DROPOUT_HEIGHT)
    y, x = np.divmod(pixels, luma.shape[1])
    table["slant"] = _measure_slants(x - centres[labels, 0], y - centres[labels, 1], labels, areas)
    if is_one_sided:  # a pan or a tilt reveals a strip that neither neighbour has
        is_strip = np.abs(np.sin(2 * table["slant"])) < _STRIP_SKEW
        table["is_dirt_like"] &= ~(table["is_at_border"] | is_strip) | (np.maximum(width, height) < _STRIP_LENGTH)
    is_kept = has_peak[labels]
    return Spots(table[has_peak], pixels[is_kept], labels[is_kept])


def _list_speeds(spots: AnyArray, others: AnyArray, step: int, width: int) -> list[AnyArray]:
    """List for each spot the speeds, as complex numbers, that would take it to a like spot `step` pictures away."""
    speeds = (others["centre"] - spots["centre"][:, None]) / step
    is_like = np.abs(speeds) < _FASTEST_SHARE * width
    has_like_area = np.abs(np.log(others["area"] / spots["area"][:, None])) < np.log(_AREA_LIKENESS)
    is_like &= has_like_area | spots["is_at_border"][:, None]
    is_like &= np.abs(others["level"] - spots["level"][:, None]) < _LEVEL_LIKENESS
    return [row[mask] for row, mask in zip(speeds, is_like, strict=True)]


def _find_flying(spots: AnyArray, around: Mapping[int, AnyArray], width: int) -> AnyArray:
    """Say for each spot whether it lies on a steady line with like spots in two other pictures, as a ball does."""
    speeds = {step: _list_speeds(spots, others, step, width) for step, others in around.items()}
    is_flying = np.zeros(len(spots), bool)
    for near, far in _TRACK_STEPS:
        for index, (first, second) in enumerate(zip(speeds.get(near, ()), speeds.get(far, ()), strict=False)):
            if len(first) and len(second):
                errors = np.abs(first - second[:, None]) * abs(far)
                is_flying[index] |= (errors < _TRACK_TOLERANCE + _TRACK_BEND * np.abs(first)).any()
    for step in speeds.keys() & {-1, 1}:  # what enters or leaves the frame has no whole track
        is_flying |= spots["is_at_border"] & np.array([len(options) > 0 for options in speeds[step]], bool)
    return is_flying


def _find_rain_slant(tables: list[AnyArray]) -> float | None:
    """Return the slant that most bright streaks in some frames share, as those of rain do, or None."""
    spots = np.concatenate(tables)
    streaks = spots["slant"][spots["is_dirt_like"] & (spots["contrast"] > 0) & ~np.isnan(spots["slant"])]
    upright = streaks[np.abs(streaks) < _RAIN_SLANT]
    if len(upright) == 0:
        return None
    slant = float(np.median(upright))
    parallel = np.count_nonzero(np.abs(upright - slant) < _RAIN_ANGLE)
    return slant if parallel >= max(_RAIN_STREAKS, len(streaks) / 2) else None


def select_dirt(table: AnyArray, around: Mapping[int, AnyArray], width: int, only_dropouts: bool) -> AnyArray:
    """Return the labels of the spots that are dirt.

    `around` has the spots of the frames up to two steps away, by step, with the camera's motion taken out.
    """
    is_dirt = table["is_dirt_like"] & (table["is_dropout"] | (not only_dropouts))
    if _find_rain_slant([table, *around.values()]) is not None:  # short drops and splashes have no slant to tell by
        is_dirt &= (table["contrast"] < 0) | table["is_dropout"]
    suspects = table[is_dirt]
    return np.asarray(suspects["label"][~_find_flying(suspects, around, width)])
