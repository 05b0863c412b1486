"""Draw random pictures to build scenes from, as float RGB or grey on 0-255.

The order of the random draws fixes what a seed gives, so tests and the sample data depend on it.
"""

import string

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_float
from vsr_cli.operators.filters import smooth

_OVERSAMPLING = 2  # pictures are drawn larger and then reduced, which smooths their edges
_GRAIN_SIGMAS = (0.7, 1.4, 3, 6, 12)

_PIXELS_PER_LEAF = 400
_MIN_LEAF_RADIUS = 5
_MAX_LEAF_RADIUS = 160
_LEAF_SIZE_EXPONENT = 0.6  # of the power law: most leaves are small

_SIGN_WORDS = ["HARBOUR", "Platform 7", "Bakery", "EXIT 42", "Mon-Sat 8:30", "Market Street", "KX 5813", "Library"]
_SIGN_PAPER = (232, 226, 205)
_SIGN_INK = (30, 34, 60)
_SIGN_LEFT_MARGIN = 12
_SIGN_BOTTOM_MARGIN = 6
_FIRST_TEXT_HEIGHT = 34.0
_MIN_TEXT_HEIGHT = 15
_TEXT_SHRINKAGE = 0.85  # from one line to the next
_LINE_SPACING = 1.55  # in text heights

_PANEL_COUNT = 28
_TEXT_PANEL_SHARE = 0.35
_PANEL_CHARACTERS = list(string.digits + string.ascii_uppercase + string.ascii_lowercase + " " * 8)
_PANEL_LINE_LENGTH = 24

_CEL_SHAPE_COUNT = 70
_FILLED_SHARE = 0.7
_CURVE_POINTS = 96
_STROKE_POINTS = 30  # a loose stroke is the start of a closed curve
_SUBPIXEL_BITS = 4


def _draw_grain(rng: np.random.Generator, shape: Shape) -> Array:
    """Return noise with equal energy in each octave, as natural surfaces have."""
    octaves = (smooth(as_float(rng.normal(size=shape)), sigma) * sigma for sigma in _GRAIN_SIGMAS)
    return as_float(sum(octaves))


def _reduce(canvas: AnyArray, shape: Shape) -> Array:
    """Reduce an oversampled canvas to its final shape, by averaging."""
    return as_float(cv2.resize(as_float(canvas), shape[::-1], interpolation=cv2.INTER_AREA))


def _paint_leaf(rng: np.random.Generator, canvas: AnyArray, radius: float, tint: AnyArray) -> None:
    """Paint one disc, box or twig on the canvas, at a random place and in a random colour."""
    rows, columns = canvas.shape[:2]
    centre = rng.uniform(0, (columns, rows))
    angle = rng.uniform(0, 180)
    brightness = rng.uniform(35, 220)
    colour = np.clip(brightness + tint + rng.normal(0, 14, 3), 0, 255).tolist()
    kind = ("disc", "box", "twig")[rng.integers(3)]
    if kind == "disc":
        cv2.circle(canvas, centre.astype(int).tolist(), int(radius), colour, cv2.FILLED, cv2.LINE_AA)
        return
    if kind == "box":
        length = 2 * radius
        width = rng.uniform(0.5, 2) * radius
    else:
        length = 5 * radius
        width = rng.uniform(2, 6)
    corners = cv2.boxPoints((centre.tolist(), (length, width), angle)).astype(np.int32)
    cv2.fillConvexPoly(canvas, corners, colour, cv2.LINE_AA)


def draw_dead_leaves(rng: np.random.Generator, shape: Shape, grain: float = 5) -> Array:
    """Draw an RGB picture of overlapping discs, boxes and twigs of every size.

    This is the "dead leaves" model, a classic model of the edges in photographs.
    """
    rows, columns = (side * _OVERSAMPLING for side in shape)
    canvas = np.full((rows, columns, 3), 128, np.uint8)
    tint = rng.uniform(-25, 25, 3)
    quantiles = rng.uniform(1e-4, 1, rows * columns // _PIXELS_PER_LEAF)
    radii = np.minimum(_MIN_LEAF_RADIUS / quantiles**_LEAF_SIZE_EXPONENT, _MAX_LEAF_RADIUS)
    for radius in np.sort(radii)[::-1]:  # the largest first, so that they do not hide the small ones
        _paint_leaf(rng, canvas, radius, tint)
    return as_float(_reduce(canvas, shape) + grain * _draw_grain(rng, shape)[..., None])


def draw_signboard(rng: np.random.Generator, shape: Shape) -> Array:
    """Draw an RGB picture of dark text on a pale board, each line smaller than the last."""
    rows, columns = (side * _OVERSAMPLING for side in shape)
    canvas = np.full((rows, columns, 3), _SIGN_PAPER, np.uint8)
    font = cv2.FONT_HERSHEY_SIMPLEX
    height = _FIRST_TEXT_HEIGHT
    baseline = _LINE_SPACING * height
    while baseline < rows - _SIGN_BOTTOM_MARGIN:
        text = "  ".join(rng.permutation(_SIGN_WORDS))
        origin = (_SIGN_LEFT_MARGIN, int(baseline))
        font_scale = cv2.getFontScaleFromHeight(font, int(height))
        cv2.putText(canvas, text, origin, font, font_scale, _SIGN_INK, thickness=2, lineType=cv2.LINE_AA)
        height = max(_TEXT_SHRINKAGE * height, _MIN_TEXT_HEIGHT)
        baseline += _LINE_SPACING * height
    return _reduce(canvas, shape)


def _paint_text(rng: np.random.Generator, panel: AnyArray, ink: float) -> None:
    """Fill a panel with lines of random letters and digits."""
    size = int(rng.integers(16, 56))
    font = int(rng.choice([cv2.FONT_HERSHEY_SIMPLEX, cv2.FONT_HERSHEY_COMPLEX]))
    font_scale = size / 28
    thickness = 1 + size // 20
    for baseline in range(size, len(panel), size * 3 // 2):
        text = "".join(rng.choice(_PANEL_CHARACTERS, _PANEL_LINE_LENGTH))
        cv2.putText(panel, text, (4, baseline), font, font_scale, ink, thickness=thickness, lineType=cv2.LINE_AA)


def _draw_stripes(rng: np.random.Generator, positions: AnyArray) -> AnyArray:
    """Return a mask of stripes along the positions, with a random period and width. A few cover everything."""
    period = rng.uniform(9, 44)
    duty_cycle = rng.uniform(0.2, 1.1)
    return (positions / period) % 1 < duty_cycle


def _paint_grid(rng: np.random.Generator, panel: AnyArray, ink: float) -> None:
    """Fill a panel with a grid or with stripes, slanted and seen in perspective."""
    y, x = np.indices(panel.shape)
    perspective = rng.normal(0, 4e-4)
    slant = rng.choice([0, rng.normal(0, 0.3)])
    across = x * (1 + perspective * x) + y * slant
    down = y + across * rng.normal(0, 0.1)
    vertical_stripes = _draw_stripes(rng, across)
    horizontal_stripes = _draw_stripes(rng, down)
    panel[vertical_stripes & horizontal_stripes] = ink


def draw_facade(rng: np.random.Generator, shape: Shape) -> Array:
    """Draw a grey picture of panels with stripes, grids and small print: the regular patterns that alias most."""
    rows, columns = (side * _OVERSAMPLING for side in shape)
    canvas = np.full((rows, columns), rng.integers(60, 200), np.uint8)
    for _ in range(_PANEL_COUNT):
        height, width = (rng.uniform(0.12, 0.45, 2) * (rows, columns)).astype(int)
        top = rng.integers(rows - height)
        left = rng.integers(columns - width)
        paper, ink = rng.uniform(10, 245, 2)
        panel = canvas[top : top + height, left : left + width]
        panel[:] = paper
        if rng.random() < _TEXT_PANEL_SHARE:
            _paint_text(rng, panel, float(ink))
        else:
            _paint_grid(rng, panel, ink)
    picture = _reduce(smooth(as_float(canvas), 0.7), shape)
    grain = rng.uniform(0, 4)
    return as_float(picture + grain * _draw_grain(rng, shape))


def _draw_closed_curve(rng: np.random.Generator, centre: AnyArray, radius: float) -> AnyArray:
    """Return the points of a random, smooth, closed curve, in sixteenths of a pixel."""
    angles = np.linspace(0, 2 * np.pi, _CURVE_POINTS)
    harmonics = np.arange(1, 6)[:, None]
    amplitudes = rng.normal(0, 0.35, harmonics.shape) / harmonics
    phases = rng.uniform(0, 7, harmonics.shape)
    log_radii = (amplitudes * np.sin(harmonics * angles + phases)).sum(axis=0)
    ring = np.column_stack([np.cos(angles), np.sin(angles)]) * np.exp(log_radii)[:, None]
    distortion = rng.normal(np.eye(2), 0.3)
    points = centre + (radius * ring) @ distortion
    return np.array(np.rint(2**_SUBPIXEL_BITS * points), np.int32)


def draw_cel(rng: np.random.Generator, shape: Shape) -> Array:
    """Draw a grey picture in the style of hand-drawn animation.

    It has flat or shaded fills, with inked outlines and loose strokes, or with none.
    """
    rows, columns = (side * 2 * _OVERSAMPLING for side in shape)
    canvas = np.full((rows, columns), rng.integers(90, 235), np.uint8)
    ink = rng.uniform(10, 70)
    pen_width = rng.uniform(3, 10)
    inked_share = rng.choice([0.1, 0.8, 1])
    radii = rng.uniform(14, 45, _CEL_SHAPE_COUNT) / rng.uniform(0.15, 1, _CEL_SHAPE_COUNT)
    for radius in np.sort(radii)[::-1]:
        centre = rng.uniform(0, (columns, rows))
        curve = _draw_closed_curve(rng, centre, radius)
        width = round(pen_width * rng.uniform(0.6, 1.4))
        is_filled = rng.random() < _FILLED_SHARE
        if is_filled:
            cv2.fillPoly(canvas, [curve], color=rng.uniform(40, 240), lineType=cv2.LINE_AA, shift=_SUBPIXEL_BITS)
        if rng.random() < inked_share:
            stroke = curve if is_filled else curve[:_STROKE_POINTS]
            cv2.polylines(
                canvas, [stroke], isClosed=False, color=ink, thickness=width, lineType=cv2.LINE_AA, shift=_SUBPIXEL_BITS
            )
    shading_sigma = rng.choice([0, 10])
    shading_knots = as_float(rng.normal(0, shading_sigma, (5, 5)))
    shading = cv2.resize(shading_knots, shape[::-1], interpolation=cv2.INTER_CUBIC)
    return as_float(_reduce(canvas, shape) + shading)
