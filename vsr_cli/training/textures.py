"""Seeded pictures to build scenes from, as float RGB on 0-255."""

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, as_float
from vsr_cli.operators.filters import smooth

_WORDS = ["HARBOUR", "Platform 7", "Bakery", "EXIT 42", "Mon-Sat 8:30", "Market Street", "KX 5813", "Library"]
_OVERSAMPLING = 2


def _grain(rng: np.random.Generator, shape: Shape) -> Array:
    """Noise with equal energy in each octave, as natural surfaces have."""
    octaves = (smooth(as_float(rng.normal(size=shape)), sigma) * sigma for sigma in (0.7, 1.4, 3, 6, 12))
    return as_float(sum(octaves))


def _reduced(canvas: Array, shape: Shape) -> Array:
    return as_float(cv2.resize(canvas, shape[::-1], interpolation=cv2.INTER_AREA))


def dead_leaves(rng: np.random.Generator, shape: Shape, grain: float = 5) -> Array:
    """Overlapping discs, boxes and twigs of every size: a classic model of the edges in photographs."""
    rows, columns = (side * _OVERSAMPLING for side in shape)
    canvas = np.full((rows, columns, 3), 128, np.uint8)
    tint = rng.uniform(-25, 25, 3)
    radii = np.sort(np.minimum(5 / rng.uniform(1e-4, 1, rows * columns // 400) ** 0.6, 160))
    for radius in radii[::-1]:
        centre, angle = rng.uniform(0, (columns, rows)), rng.uniform(0, 180)
        colour = np.clip(rng.uniform(35, 220) + tint + rng.normal(0, 14, 3), 0, 255).tolist()
        kind = rng.integers(3)
        if kind == 0:
            cv2.circle(canvas, centre.astype(int).tolist(), int(radius), colour, -1, cv2.LINE_AA)
        else:
            size = (2 * radius, rng.uniform(0.5, 2) * radius) if kind == 1 else (5 * radius, rng.uniform(2, 6))
            corners = cv2.boxPoints((centre.tolist(), size, angle)).astype(np.int32)
            cv2.fillConvexPoly(canvas, corners, colour, cv2.LINE_AA)
    return as_float(_reduced(as_float(canvas), shape) + grain * _grain(rng, shape)[..., None])


def signboard(rng: np.random.Generator, shape: Shape) -> Array:
    """Lines of dark text on a pale board, each smaller than the last."""
    rows, columns = (side * _OVERSAMPLING for side in shape)
    canvas = np.full((rows, columns, 3), (232, 226, 205), np.uint8)
    baseline, height = 0.0, 34.0
    while (baseline := baseline + 1.55 * height) < rows - 6:
        text = "  ".join(rng.permutation(_WORDS))
        size = cv2.getFontScaleFromHeight(cv2.FONT_HERSHEY_SIMPLEX, int(height))
        cv2.putText(canvas, text, (12, int(baseline)), cv2.FONT_HERSHEY_SIMPLEX, size, (30, 34, 60), 2, cv2.LINE_AA)
        height = max(0.85 * height, 15)
    return _reduced(as_float(canvas), shape)
