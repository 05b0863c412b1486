"""Estimate the camera's blur from the sharpest edges in view: no edge can be sharper than the camera allows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from vsr_cli.arrays import Array, as_float
from vsr_cli.operators.filters import smooth
from vsr_cli.parallel import parallel_map

SHARP_CAMERA = 0.33
"""The Gaussian width, in input pixels, of the pixel's own area: the least estimate, and the default."""

_WIDEST = 1.0
_REACH = 2  # pixels on each side of an edge's steepest step
_LEAST_CONTRAST = 16
_STRONG_SHARE, _SHARP_SHARE = 0.3, 0.2
_SCENE_WIDTH, _WIDTH_GAIN = 0.33, 1.15  # what an unblurred edge reads, and the short profile's under-reading
_EDGES_FOR_HALF_TRUST = 40
_REGION, _EDGES_IN_A_REGION = 48, 12  # pixels a side, and the edges that one needs in each frame to be judged


@dataclass(frozen=True)
class BlurEstimate:
    """A Gaussian width in input pixels, and from 0 to 1 how far the edges bear it out.

    `narrowest` is the edges' own width in the sharpest region, or None if no region has enough of them.
    """

    sigma: float
    trust: float
    narrowest: float | None = None


def _edges_across(frame: Array, least_contrast: float) -> Array:
    """Return the width, contrast, row and column of each clean step that the rows cross."""
    span = 2 * _REACH + 1
    contrast, rises = frame[1:-1, span:] - frame[1:-1, :-span], np.diff(frame[1:-1], axis=1)
    left, centre, right = (rises[:, _REACH + shift :][:, : contrast.shape[1]] * contrast for shift in (-1, 0, 1))
    rows, columns = np.nonzero((np.abs(contrast) > least_contrast) & (centre >= left) & (centre >= right))
    contrast, rows, middle, soft = contrast[rows, columns], rows + 1, columns + _REACH, smooth(frame, 1)
    steps = np.diff(frame[rows[:, None], columns[:, None] + np.arange(span + 1)], axis=1) / contrast[:, None]
    across = np.abs(soft[rows, middle + 1] - soft[rows, middle])
    down = np.abs(sum(soft[rows + 1, x] - soft[rows - 1, x] for x in (middle, middle + 1))) / 4
    is_edge = (steps.argmax(axis=1) == _REACH) & (np.abs(steps).sum(axis=1) < 1.5) & (down < across)
    steps, facing = steps[is_edge], across[is_edge] / np.hypot(across, down)[is_edge]
    # As quantiles of a Gaussian edge, the two samples around the steepest step lie 1 / width apart.
    before = steps[:, :_REACH].sum(axis=1)
    low, high = (special.ndtri(np.clip(share, 0.02, 0.98)) for share in (before, before + steps[:, _REACH]))
    return as_float([facing / np.maximum(high - low, 0.1), np.abs(contrast[is_edge]), rows[is_edge], middle[is_edge]])


def _edges(frame: Array, least_contrast: float) -> Array:
    down = _edges_across(as_float(frame.T), least_contrast)[[0, 1, 3, 2]]
    return np.concatenate([_edges_across(as_float(frame), least_contrast), down], axis=1)


def _sharp_width(widths: Array, contrasts: Array) -> tuple[float, int]:
    """Return the width of the sharper among the strong edges, and the number of strong ones."""
    strong = widths[contrasts >= np.quantile(contrasts, 1 - _STRONG_SHARE)]
    return float(np.quantile(strong, _SHARP_SHARE)), len(strong)


def _narrowest(edges: Array, fewest: int) -> float | None:
    rows, columns = edges[2:].astype(int) // _REGION
    regions = rows * (columns.max() + 1) + columns
    by_region = np.split(edges[:2, np.argsort(regions)], np.cumsum(np.bincount(regions)), axis=1)
    return min((_sharp_width(*region)[0] for region in by_region if region.shape[1] >= fewest), default=None)


def estimate_blur(frames: Sequence[Array], noise: float) -> BlurEstimate:
    """Estimate the blur, leaning to a sharp camera as the edges get fewer: too little sharpening beats ringing."""
    least_contrast = max(_LEAST_CONTRAST, 8 * noise)
    edges = np.concatenate(parallel_map(lambda frame: _edges(frame, least_contrast), frames), axis=1)
    if not edges.size:
        return BlurEstimate(SHARP_CAMERA, 0)
    width, count = _sharp_width(*edges[:2])
    measured = _WIDTH_GAIN * max(width**2 - _SCENE_WIDTH**2, 0) ** 0.5
    trust = count / (count + _EDGES_FOR_HALF_TRUST * len(frames))
    sigma = SHARP_CAMERA + trust * (min(max(measured, SHARP_CAMERA), _WIDEST) - SHARP_CAMERA)
    return BlurEstimate(sigma, trust, _narrowest(edges, _EDGES_IN_A_REGION * len(frames)))
