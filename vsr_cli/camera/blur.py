"""Estimate the camera's blur from the sharpest edges in view: no edge can be sharper than the camera allows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.operators.filters import smooth
from vsr_cli.parallel import parallel_map

SHARP_CAMERA = 0.33
"""The Gaussian width, in input pixels, of the pixel's own area: the least estimate, and the default."""

_WIDEST_BLUR = 1.0
_REACH = 2  # pixels on each side of an edge's steepest step
_SPAN = 2 * _REACH + 1  # steps in an edge's profile
_LEAST_CONTRAST = 16
_LEAST_CONTRAST_TO_NOISE = 8
_MOST_VARIATION = 1.5  # of a clean edge's profile, over its contrast
_STRONG_SHARE = 0.3  # of all edges
_SHARP_SHARE = 0.2  # of the strong edges
_SCENE_WIDTH = 0.33  # what an unblurred edge reads
_WIDTH_GAIN = 1.15  # makes up for the short profile, which reads too little
_EDGES_FOR_HALF_TRUST = 40  # in each frame
_REGION_SIDE = 48  # pixels
_EDGES_IN_A_REGION = 12  # that it needs in each frame to be judged


@dataclass(frozen=True)
class BlurEstimate:
    """An estimated blur: a Gaussian width in input pixels, and from 0 to 1 how well the edges support it.

    `narrowest` is the edges' own width in the sharpest region, or None if no region has enough of them.
    """

    sigma: float
    trust: float
    narrowest: float | None = None


def _find_steps(frame: Array, least_contrast: float) -> tuple[AnyArray, AnyArray, Array]:
    """Find the strong changes of level along the rows that are steepest in their middle.

    Return the row of each, the column where its profile starts, and its signed contrast.
    """
    inner = frame[1:-1]
    contrast = inner[:, _SPAN:] - inner[:, :-_SPAN]
    rises = np.diff(inner, axis=1)
    count = contrast.shape[1]
    # Times the contrast, so that falling edges count as rising ones do.
    left = rises[:, _REACH - 1 :][:, :count] * contrast
    centre = rises[:, _REACH:][:, :count] * contrast
    right = rises[:, _REACH + 1 :][:, :count] * contrast
    rows, starts = np.nonzero((np.abs(contrast) > least_contrast) & (centre >= left) & (centre >= right))
    return rows + 1, starts, contrast[rows, starts]


def _measure_slopes(frame: Array, rows: AnyArray, columns: AnyArray) -> tuple[Array, Array]:
    """Measure the size of the smoothed frame's slopes across and down, half a pixel right of each position."""
    soft = smooth(frame, 1)
    across = np.abs(soft[rows, columns + 1] - soft[rows, columns])
    down_on_left = soft[rows + 1, columns] - soft[rows - 1, columns]
    down_on_right = soft[rows + 1, columns + 1] - soft[rows - 1, columns + 1]
    return across, np.abs(down_on_left + down_on_right) / 4


def _measure_inverse_widths(profiles: Array) -> AnyArray:
    """Return 1 / width of the Gaussian that fits each edge, given its steps as shares of its contrast."""
    # As quantiles of a Gaussian edge, the two samples around the steepest step lie 1 / width apart.
    share_before = profiles[:, :_REACH].sum(axis=1)
    share_after = share_before + profiles[:, _REACH]
    low = special.ndtri(np.clip(share_before, 0.02, 0.98))
    high = special.ndtri(np.clip(share_after, 0.02, 0.98))
    return np.asarray(np.maximum(high - low, 0.1))


def _find_edges_across(frame: Array, least_contrast: float) -> Array:
    """Find the clean edges that the rows cross. Return their widths, contrasts, rows and columns, stacked."""
    rows, starts, contrast = _find_steps(frame, least_contrast)
    columns = starts + _REACH
    profiles = np.diff(frame[rows[:, None], starts[:, None] + np.arange(_SPAN + 1)], axis=1) / contrast[:, None]
    across, down = _measure_slopes(frame, rows, columns)
    is_centred = profiles.argmax(axis=1) == _REACH
    is_clean = np.abs(profiles).sum(axis=1) < _MOST_VARIATION
    is_edge = is_centred & is_clean & (down < across)
    cosines = across[is_edge] / np.hypot(across, down)[is_edge]  # a slanted edge looks wider along a row
    widths = cosines / _measure_inverse_widths(profiles[is_edge])
    return as_float([widths, np.abs(contrast[is_edge]), rows[is_edge], columns[is_edge]])


def _find_edges(frame: Array, least_contrast: float) -> Array:
    """Find a frame's clean edges in both directions. Return their widths, contrasts, rows and columns, stacked."""
    across = _find_edges_across(as_float(frame), least_contrast)
    widths, contrasts, columns, rows = _find_edges_across(as_float(frame.T), least_contrast)
    down = np.stack([widths, contrasts, rows, columns])
    return np.concatenate([across, down], axis=1)


def _measure_sharp_width(widths: Array, contrasts: Array) -> tuple[float, int]:
    """Return the width of the sharper among the strong edges, and the number of strong ones."""
    strong_widths = widths[contrasts >= np.quantile(contrasts, 1 - _STRONG_SHARE)]
    return float(np.quantile(strong_widths, _SHARP_SHARE)), len(strong_widths)


def _measure_sharpest_region(edges: Array, fewest: int) -> float | None:
    """Return the edge width in the sharpest region that has at least `fewest` edges, or None if none has."""
    rows, columns = edges[2:].astype(int) // _REGION_SIDE
    regions = rows * (columns.max() + 1) + columns
    sorted_edges = edges[:2, np.argsort(regions)]
    region_widths = []
    for widths, contrasts in np.split(sorted_edges, np.cumsum(np.bincount(regions)), axis=1):
        if len(widths) >= fewest:
            width, _ = _measure_sharp_width(widths, contrasts)
            region_widths.append(width)
    return min(region_widths, default=None)


def estimate_blur(frames: Sequence[Array], noise: float) -> BlurEstimate:
    """Estimate the camera's blur from the edges in some frames.

    With fewer edges it leans towards a sharp camera: too little sharpening is better than ringing.
    """
    least_contrast = max(_LEAST_CONTRAST, _LEAST_CONTRAST_TO_NOISE * noise)
    edges = np.concatenate(parallel_map(lambda frame: _find_edges(frame, least_contrast), frames), axis=1)
    if edges.size == 0:
        return BlurEstimate(SHARP_CAMERA, trust=0)
    width, count = _measure_sharp_width(widths=edges[0], contrasts=edges[1])
    measured = _WIDTH_GAIN * max(width**2 - _SCENE_WIDTH**2, 0) ** 0.5
    clamped = min(max(measured, SHARP_CAMERA), _WIDEST_BLUR)
    trust = count / (count + _EDGES_FOR_HALF_TRUST * len(frames))
    return BlurEstimate(
        sigma=SHARP_CAMERA + trust * (clamped - SHARP_CAMERA),
        trust=trust,
        narrowest=_measure_sharpest_region(edges, _EDGES_IN_A_REGION * len(frames)),
    )
