"""Seeded pictures to build scenes from, as float RGB on 0-255."""

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_float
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


def facade(rng: np.random.Generator, shape: Shape) -> Array:
    """Grey panels of stripes, grids and small print: the regular patterns that alias most."""
    rows, columns = (side * _OVERSAMPLING for side in shape)
    canvas = np.full((rows, columns), rng.integers(60, 200), np.uint8)
    for _ in range(28):
        height, width = (rng.uniform(0.12, 0.45, 2) * (rows, columns)).astype(int)
        top, left = rng.integers(rows - height), rng.integers(columns - width)
        panel, (paper, ink) = canvas[top : top + height, left : left + width], rng.uniform(10, 245, 2)
        panel[:] = paper
        if rng.random() < 0.35:
            size, font = (
                int(rng.integers(16, 56)),
                int(rng.choice([cv2.FONT_HERSHEY_SIMPLEX, cv2.FONT_HERSHEY_COMPLEX])),
            )
            for baseline in range(size, height, size * 3 // 2):
                text = "".join(map(chr, rng.choice([*range(48, 58), *range(65, 91), *range(97, 123), *[32] * 8], 24)))
                cv2.putText(panel, text, (4, baseline), font, size / 28, float(ink), 1 + size // 20, cv2.LINE_AA)
        else:
            y, x = np.indices(panel.shape)
            x = x * (1 + rng.normal(0, 4e-4) * x) + y * rng.choice([0, rng.normal(0, 0.3)])
            bars = [
                (place / rng.uniform(9, 44)) % 1 < rng.uniform(0.2, 1.1) for place in (x, y + x * rng.normal(0, 0.1))
            ]
            panel[bars[0] & bars[1]] = ink
    return as_float(_reduced(smooth(as_float(canvas), 0.7), shape) + rng.uniform(0, 4) * _grain(rng, shape))


def _curve(rng: np.random.Generator, centre: AnyArray, radius: float) -> AnyArray:
    """Return a smooth closed curve's points, in sixteenths of a pixel."""
    angles, waves = np.linspace(0, 2 * np.pi, 96), np.arange(1, 6)[:, None]
    swell = (rng.normal(0, 0.35, waves.shape) / waves * np.sin(waves * angles + rng.uniform(0, 7, waves.shape))).sum(0)
    ring = np.column_stack([np.cos(angles), np.sin(angles)]) * np.exp(swell)[:, None]
    return np.array(np.rint(16 * (centre + radius * ring @ rng.normal(np.eye(2), 0.3))), np.int32)


def cel(rng: np.random.Generator, shape: Shape) -> Array:
    """Grey drawn animation: flat or shaded fills, with inked outlines and loose strokes, or with none."""
    rows, columns = (side * 2 * _OVERSAMPLING for side in shape)
    canvas = np.full((rows, columns), rng.integers(90, 235), np.uint8)
    ink, pen, inked_share = rng.uniform(10, 70), rng.uniform(3, 10), rng.choice([0.1, 0.8, 1])
    for radius in np.sort(rng.uniform(14, 45, 70) / rng.uniform(0.15, 1, 70))[::-1]:
        curve, width = _curve(rng, rng.uniform(0, (columns, rows)), radius), round(pen * rng.uniform(0.6, 1.4))
        if is_filled := rng.random() < 0.7:
            cv2.fillPoly(canvas, [curve], rng.uniform(40, 240), cv2.LINE_AA, 4)
        if rng.random() < inked_share:
            cv2.polylines(canvas, [curve if is_filled else curve[:30]], False, ink, width, cv2.LINE_AA, 4)
    shading = cv2.resize(as_float(rng.normal(0, rng.choice([0, 10]), (5, 5))), shape[::-1], None, 0, 0, cv2.INTER_CUBIC)
    return as_float(_reduced(as_float(canvas), shape) + shading)
