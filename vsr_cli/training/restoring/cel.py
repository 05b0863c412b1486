"""Generate cel art: outlined figures in several poses, and flat scenery to put behind them."""

import colorsys

import cv2
import numpy as np
from scipy.interpolate import CubicSpline

from vsr_cli.arrays import AnyArray
from vsr_cli.training.restoring.material import OVERSAMPLING, Bytes, convert_to_overlay, convert_to_planes

CEL_SIDE = 288
BACKDROP_SIDE = 512
POSES = 3
SUPERSAMPLING = 4
"""How many times larger than it is shown the art is painted."""
FRACTION_BITS = 4
CURVE_POINTS = 96

Colour = tuple[float, float, float, float]
WHITE: Colour = (250, 250, 250, 255)


class Painter:
    """A square RGBA canvas, on which places are complex numbers with both parts from 0 to 1.

    Painters with the same seed paint the same shapes. `pose` moves each shape a little.
    """

    def __init__(self, side: int, seed: int, pose: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.pose_rng = np.random.default_rng([seed, pose])
        self.side = side
        self.canvas = np.zeros((side * SUPERSAMPLING, side * SUPERSAMPLING, 4), np.uint8)
        red, green, blue = self.rng.uniform(0, self.rng.choice([15, 70]), 3)
        self.ink: Colour = (red, green, blue, 255)
        self.line_width = float(np.exp(self.rng.uniform(np.log(1.0), np.log(4.0))))

    def draw_colour(self) -> Colour:
        """Return a random paint."""
        red, green, blue = colorsys.hsv_to_rgb(self.rng.random(), self.rng.beta(1.2, 1.5), self.rng.uniform(0.35, 1))
        return (255 * red, 255 * green, 255 * blue, 255)

    def draw_place(self, centre: complex, spread: float) -> complex:
        """Return a place near the centre, which differs a little from pose to pose."""
        offset = complex(*self.rng.uniform(-spread, spread, 2))
        return centre + offset + complex(*self.pose_rng.normal(0, 0.006, 2))

    def fill(self, outline: AnyArray, colour: Colour) -> None:
        """Fill a polygon."""
        cv2.fillPoly(self.canvas, [self._to_fixed_point(outline)], colour, cv2.LINE_8, FRACTION_BITS)

    def stroke(self, path: AnyArray, weight: float = 1.0, tapered: bool = False) -> None:
        """Ink a path with a line that swells and thins along its length."""
        along = np.linspace(0, 1, len(path))
        swell = self.rng.uniform(0, 0.5) * np.sin(2 * np.pi * (along * self.rng.integers(1, 4) + self.rng.random()))
        widths = self.line_width * weight * (1 + swell) / self.side
        if tapered:
            widths *= np.sqrt(4 * along * (1 - along))
        sideways = 0.5j * widths * np.exp(1j * np.angle(np.gradient(path)))
        left = self._to_fixed_point(path + sideways)
        right = self._to_fixed_point(path - sideways)
        for quad in np.stack([left[:-1], left[1:], right[1:], right[:-1]], axis=1):
            cv2.fillConvexPoly(self.canvas, quad, self.ink, cv2.LINE_8, FRACTION_BITS)

    def paint_region(self, outline: AnyArray, colour: Colour, inked: bool = True) -> None:
        """Paint a region that is flat, has a hard shadow or is gently shaded, and ink its outline."""
        self.fill(outline, colour)
        style = self.rng.random()
        direction = np.exp(2j * np.pi * self.rng.random())
        darkening = self.rng.uniform(0.1, 0.35)
        if style < 0.6:
            self._shade(outline, direction, darkening, hard=style < 0.35)
        if inked:
            self.stroke(outline)

    def paint_blob(self, centre: complex, radius: float, inked: bool = True) -> None:
        """Paint a smooth region of a random shape and colour."""
        count = int(self.rng.integers(4, 9))
        turns = np.arange(count) / count + self.rng.random()
        knots = centre + radius * self.rng.uniform(0.55, 1.1, count) * np.exp(2j * np.pi * turns)
        spline = CubicSpline(np.linspace(0, 1, count + 1), np.append(knots, knots[0]), bc_type="periodic")
        self.paint_region(spline(np.linspace(0, 1, CURVE_POINTS)), self.draw_colour(), inked)

    def paint_box(self, centre: complex, radius: float, inked: bool) -> None:
        """Paint a rectangle, which is often upright."""
        slant = self.rng.choice([0, 0.03, 0.5]) * self.rng.normal()
        corners = np.array([-1, 1, 1, -1, -1]) + 1j * self.rng.uniform(0.1, 1.5) * np.array([-1, -1, 1, 1, -1])
        outline = np.interp(np.linspace(0, 4, 161), np.arange(5), centre + radius * corners * np.exp(1j * slant))
        self.paint_region(outline, self.draw_colour(), inked)

    def paint_crease(self, start: complex, length: float) -> None:
        """Ink a short, tapering curve, or several side by side."""
        reach = length * np.exp(2j * np.pi * self.rng.random())
        path = _bend_line(start, start + reach, self.rng.normal(0, 0.2))
        spacing = 1j * reach / length * self.line_width * self.rng.uniform(2, 4) / self.side
        for index in range(self.rng.choice([1, 1, 1, 2, 4])):
            self.stroke(path + index * spacing, self.rng.uniform(0.4, 1.0), tapered=True)

    def paint_hair(self, centre: complex, radius: float) -> None:
        """Paint curved spikes round the top of a head."""
        colour = self.draw_colour()
        for _ in range(self.rng.integers(6, 20)):
            outward = np.exp(-1j * self.rng.uniform(-0.3, np.pi + 0.3))
            root = centre + 0.7 * radius * outward
            reach = radius * self.rng.uniform(0.5, 1.1) * outward * np.exp(1j * self.rng.normal(0, 0.8))
            tip = self.draw_place(root + reach, 0.01)
            half_base = 1j * reach * self.rng.uniform(0.06, 0.25)
            bend = self.rng.normal(0, 0.15)
            out = _bend_line(root - half_base, tip, bend)
            back = _bend_line(root + half_base, tip, bend)
            self.fill(np.concatenate([out, back[::-1]]), colour)
            self.stroke(out, 0.8, tapered=True)
            self.stroke(back, 0.8, tapered=True)

    def paint_face(self, centre: complex, radius: float) -> None:
        """Paint two eyes with brows, and a mouth that opens and shuts from pose to pose."""
        iris = self.draw_colour()
        size = radius * self.rng.uniform(0.12, 0.27)
        height = size * self.rng.uniform(0.6, 1.4) * self.pose_rng.choice([1, 1, 1, 0.4])
        gaze = size * self.pose_rng.uniform(-0.3, 0.3)
        for side in (-1, 1):
            eye = centre + side * 0.36 * radius
            outline = _trace_ellipse(eye, size, height)
            self.fill(outline, WHITE)
            self.fill(_trace_ellipse(eye + gaze, 0.6 * size, 0.85 * height), iris)
            self.fill(_trace_ellipse(eye + gaze, 0.3 * size, 0.45 * height), self.ink)
            self.fill(_trace_ellipse(eye + gaze - 0.3 * (size + 1j * height), 0.17 * size, 0.17 * size), WHITE)
            self.stroke(outline, 0.6)
            brow = eye - 1.5j * height
            self.stroke(_bend_line(brow - size, brow + size, -0.2), 1.2, tapered=True)
        mouth = _trace_ellipse(centre + 0.5j * radius, 1.2 * size, radius * self.pose_rng.uniform(0.01, 0.15))
        self.fill(mouth, (150, 30, 45, 255))
        self.stroke(mouth, 0.6)

    def reduce(self) -> AnyArray:
        """Return the canvas at the size at which it is stored, blurred just enough to be sampled without jaggies."""
        side = self.side * OVERSAMPLING
        reduced = cv2.resize(self.canvas, (side, side), interpolation=cv2.INTER_AREA)
        return cv2.GaussianBlur(reduced, (0, 0), 0.65)

    def _shade(self, outline: AnyArray, direction: complex, darkening: float, hard: bool) -> None:
        points = self._to_fixed_point(outline)
        left, top = np.maximum(points.min(axis=0) >> FRACTION_BITS, 0)
        right, bottom = np.maximum((points.max(axis=0) >> FRACTION_BITS) + 2, 0)
        patch: AnyArray = self.canvas[top:bottom, left:right]
        if not patch.size:
            return
        points -= np.array([left, top], np.int32) << FRACTION_BITS
        shadow: AnyArray = np.zeros(patch.shape[:2], np.uint8)
        cv2.fillPoly(shadow, [points], 255, cv2.LINE_8, FRACTION_BITS)
        if hard:
            offset = direction * 0.2 * min(shadow.shape) * 2**FRACTION_BITS
            lit = points + np.array([offset.real, offset.imag], np.int32)
            cv2.fillPoly(shadow, [lit], 0, cv2.LINE_8, FRACTION_BITS)
        else:
            across = np.linspace(-0.5, 0.5, shadow.shape[1], dtype=np.float32) * float(direction.real)
            down = np.linspace(-0.5, 0.5, shadow.shape[0], dtype=np.float32) * float(direction.imag)
            shadow = (shadow * np.clip(0.5 + across + down[:, None], 0, 1)).astype(np.uint8)
        loss = cv2.merge([shadow, shadow, shadow, np.zeros_like(shadow)])
        patch -= cv2.multiply(patch, loss, scale=darkening / 255)

    def _to_fixed_point(self, path: AnyArray) -> AnyArray:
        scaled = path * len(self.canvas) * 2**FRACTION_BITS
        return np.column_stack([scaled.real, scaled.imag]).round().astype(np.int32)


def generate_cel(seed: int) -> Bytes:
    """Return the poses of a figure, as an overlay."""
    return np.array([_paint_figure(Painter(CEL_SIDE, seed, pose)) for pose in range(POSES)])


def generate_backdrop(seed: int) -> Bytes:
    """Return one frame of flat scenery."""
    painter = Painter(BACKDROP_SIDE, seed, 0)
    rng = painter.rng
    painter.fill(np.array([-1 - 1j, 2 - 1j, 2 + 2j, -1 + 2j]), painter.draw_colour())
    inked = bool(rng.random() < 0.75)
    for radius in np.geomspace(0.3, 0.015, rng.integers(20, 70)):
        paint = painter.paint_box if rng.random() < 0.45 else painter.paint_blob
        paint(painter.draw_place(0.5 + 0.5j, 0.5), radius, inked)
        if inked and rng.random() < 0.5:
            painter.paint_crease(painter.draw_place(0.5 + 0.5j, 0.5), rng.uniform(0.03, 0.2))
    return convert_to_planes(np.ascontiguousarray(painter.reduce()[..., :3]))[None]


def _paint_figure(painter: Painter) -> Bytes:
    rng = painter.rng
    body = 0.5 + 0.66j
    for _ in range(rng.integers(2, 6)):
        painter.paint_blob(painter.draw_place(body, 0.12), rng.uniform(0.08, 0.18))
    for _ in range(rng.integers(2, 8)):
        painter.paint_blob(painter.draw_place(body, 0.15), rng.uniform(0.012, 0.05))
        painter.paint_crease(painter.draw_place(body, 0.1), rng.uniform(0.04, 0.14))
    head = painter.draw_place(0.5 + 0.4j, 0.03)
    radius = rng.uniform(0.1, 0.19)
    painter.paint_blob(head, 1.2 * radius)
    if rng.random() < 0.8:
        painter.paint_hair(head, radius)
    painter.paint_face(head, radius)
    return convert_to_overlay(painter.reduce())


def _bend_line(start: complex, end: complex, bend: float) -> AnyArray:
    along = np.linspace(0, 1, 24)
    return np.asarray(start + (end - start) * (along + 4j * bend * along * (1 - along)))


def _trace_ellipse(centre: complex, half_width: float, half_height: float) -> AnyArray:
    angles = np.linspace(0, 2 * np.pi, 40)
    return np.asarray(centre + half_width * np.cos(angles) + 1j * half_height * np.sin(angles))
