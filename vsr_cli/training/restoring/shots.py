"""Make short clips from a library's pieces: crop video, move a camera over a still, add overlays, and grade."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape
from vsr_cli.training.restoring.focus import CELL, SHARP, SOFT
from vsr_cli.training.restoring.material import OVERSAMPLING, Bytes, Piece, Role

MAX_TRIES = 100
MIN_DETAILED_SHARE = 0.5
MAX_PLAIN_SHARP_SHARE = 0.25
MIN_SHARP_SHARE = 0.6
MAX_SOFT_SHARE = 0.12
SAMPLING = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP


class Focus(Enum):
    """What a crop should show."""

    PLAIN = auto()
    DETAILED = auto()
    SHARP = auto()


@dataclass(frozen=True)
class Crop:
    """A place in a piece, in pixels as they are shown. `suits` says whether it has the focus that was asked for."""

    piece: Piece
    top: int
    left: int
    suits: bool


def find_crop(rng: np.random.Generator, pieces: Sequence[Piece], shape: Shape, focus: Focus) -> Crop:
    """Return the first of many random crops that has the focus, or else the one that comes nearest.

    A piece that is smaller than the crop has to be mirrored, so it is chosen less often.
    """
    crops = []
    shortfalls = []
    for choice, down, across, luck in rng.random((MAX_TRIES, 4)).tolist():
        piece = pieces[int(choice * len(pieces))]
        factor = 1 if piece.role is Role.VIDEO else OVERSAMPLING
        rows = piece.pixels.shape[2] // factor
        columns = piece.pixels.shape[3] // factor
        cover = min(1, rows / shape[0]) * min(1, columns / shape[1])
        top = int(down * max(0, rows - shape[0]))
        left = int(across * max(0, columns - shape[1]))
        cells = piece.focus[top // CELL : -(-(top + shape[0]) // CELL), left // CELL : -(-(left + shape[1]) // CELL)]
        shortfall = _measure_shortfall(cells, focus)
        enough_cover = 1.0 if piece.role is Role.VIDEO else luck
        crops.append(Crop(piece, top, left, shortfall <= 0))
        if shortfall <= 0 and cover >= enough_cover:
            return crops[-1]
        shortfalls.append(max(shortfall, 0) + 0.01 * (1 - cover))
    return crops[int(np.argmin(shortfalls))]


def cut_video(rng: np.random.Generator, crop: Crop, frames: int, shape: Shape) -> Bytes:
    """Return frames of a crop of video: consecutive ones, every second one, or one held still."""
    run = crop.piece.pixels
    step = int(rng.choice([0, 1, 2], p=[0.06, 0.76, 0.18]))
    if step * (frames - 1) >= len(run):
        step = 1
    times = rng.integers(len(run) - step * (frames - 1)) + step * np.arange(frames)
    if rng.random() < 0.5:
        times = times[::-1]
    clip = run[times, :, crop.top : crop.top + shape[0], crop.left : crop.left + shape[1]]
    if clip.shape[2:] == shape:
        return clip
    return np.pad(clip, [(0, 0), (0, 0), (0, shape[0] - clip.shape[2]), (0, shape[1] - clip.shape[3])], "reflect")


def film_still(rng: np.random.Generator, crop: Crop, frames: int, shape: Shape, handheld: bool) -> Bytes:
    """Return frames of a crop of a still, under a camera that rests, pans or zooms. A handheld one also turns."""
    moving = rng.random() < (0.85 if handheld else 0.5)
    times = np.arange(frames) - (frames - 1) / 2 if moving else np.zeros(1)
    velocity = _draw_velocity(rng)
    acceleration = 0j
    spin = complex(rng.choice([0, 0.003]) * rng.normal())
    tilt = 0.0
    if handheld:
        acceleration = complex(*rng.normal(0, 0.05, 2))
        spin += 0.002j * rng.normal()
        tilt = rng.normal(0, 0.08)
    centre = complex(crop.left + shape[1] / 2, crop.top + shape[0] / 2) + complex(*rng.random(2))
    clip = np.empty((frames, 3, *shape), np.uint8)
    for index, time in enumerate(times):
        step = OVERSAMPLING * np.exp(1j * tilt + spin * time)
        middle = OVERSAMPLING * (centre + velocity * time + acceleration * time**2)
        matrix = _build_matrix(step, middle - step * complex(shape[1], shape[0]) / 2)
        for plane, target in zip(crop.piece.pixels[0], clip[index], strict=True):
            cv2.warpAffine(plane, matrix, shape[::-1], target, SAMPLING, cv2.BORDER_REFLECT_101)
    clip[len(times) :] = clip[0]
    return clip


def add_sign(rng: np.random.Generator, clip: Bytes, sign: Piece) -> None:
    """Lay a sign over a clip, at rest or moving."""
    centre = _draw_place(rng, clip)
    moving = rng.random() < 0.5
    velocity = _draw_velocity(rng) if moving else 0j
    tilt = rng.choice([0, 0.15]) * rng.normal() if moving else 0.0
    for index in range(len(clip)):
        _lay_over(clip[index], sign.pixels[0], centre + velocity * index, np.exp(1j * tilt))


def add_subtitle(rng: np.random.Generator, clip: Bytes, subtitle: Piece) -> None:
    """Lay a subtitle over the lower part of a clip. Some appear during it."""
    centre = complex(clip.shape[3] * rng.uniform(0.4, 0.6), clip.shape[2] * rng.uniform(0.65, 0.88))
    first = rng.integers(len(clip)) if rng.random() < 0.2 else 0
    for frame in clip[first:]:
        _lay_over(frame, subtitle.pixels[0], centre, 1)


def add_cel(rng: np.random.Generator, clip: Bytes, cel: Piece) -> None:
    """Lay a figure over a clip. Each drawing is held for some frames, and then it jumps, changes pose, or both."""
    hold = int(rng.choice([1, 2, 3, 100], p=[0.08, 0.42, 0.38, 0.12]))
    phase = int(rng.integers(hold))
    centre = _draw_place(rng, clip)
    jump = rng.choice([0, 3, 12]) * complex(*rng.normal(size=2))
    step = rng.uniform(0.8, 1.15) * np.exp(1j * rng.normal(0, 0.2))
    pose_step = int(rng.random() < 0.75)
    pose = int(rng.integers(len(cel.pixels)))
    for index in range(len(clip)):
        if index and (index + phase) % hold == 0:
            centre += jump * rng.uniform(0.5, 1.5)
            pose = (pose + pose_step) % len(cel.pixels)
        _lay_over(clip[index], cel.pixels[pose], centre, step)


def reorient(rng: np.random.Generator, clip: Bytes, transposed: bool) -> Bytes:
    """Return a clip flipped at random, and transposed if asked."""
    planes = clip.reshape(-1, *clip.shape[2:])
    flips = [axis for axis, chance in ((1, 0.5), (0, 0.15)) if rng.random() < chance]
    shape = planes.shape[:0:-1] if transposed else planes.shape[1:]
    result = np.empty((len(planes), *shape), np.uint8)
    for plane, target in zip(planes, result, strict=True):
        turned = cv2.transpose(plane) if transposed else plane
        for axis in flips:
            turned = cv2.flip(turned, axis)
        target[:] = turned
    return result.reshape(len(clip), 3, *shape)


def grade(rng: np.random.Generator, clip: Bytes, saturation: float, may_be_dim: bool) -> Array:
    """Return a clip as floats with a random exposure, contrast and hue, and about the given gain of saturation."""
    exposure = rng.uniform(0.85, 1.12)
    if may_be_dim and rng.random() < 0.12:
        exposure = rng.uniform(0.3, 0.65)
    contrast = rng.uniform(0.85, 1.15)
    mean = float(clip[0, 0, ::8, ::8].mean())
    gain = exposure * contrast
    offset = 16 + exposure * (mean - 16) - gain * mean
    hue = rng.uniform(-np.pi, np.pi) if rng.random() < 0.15 else rng.normal(0, 0.15)
    turn = exposure * saturation * np.exp(rng.normal(0, 0.2) + 1j * hue)
    largest = max(float(np.abs(clip[0, 1:, ::4, ::4] - 128.0).max()), 1.0)
    turn *= min(1.0, 112 / (largest * abs(turn)))
    u_offset = 128 * (1 - turn.real + turn.imag)
    v_offset = 128 * (1 - turn.real - turn.imag)
    truth = np.empty(clip.shape, np.float32)
    for (y, u, v), frame in zip(clip, truth, strict=True):
        cv2.addWeighted(y, gain, y, 0, offset, frame[0], cv2.CV_32F)
        cv2.addWeighted(u, turn.real, v, -turn.imag, u_offset, frame[1], cv2.CV_32F)
        cv2.addWeighted(u, turn.imag, v, turn.real, v_offset, frame[2], cv2.CV_32F)
        np.clip(frame[0], 16, 235, out=frame[0])
        np.clip(frame[1:], 16, 240, out=frame[1:])
    return truth


def _measure_shortfall(cells: Bytes, focus: Focus) -> float:
    """Return how far some cells of a focus map are from having the focus. It is 0 or less if they have it."""
    sharp = int(np.count_nonzero(cells == SHARP)) / cells.size
    soft = int(np.count_nonzero(cells == SOFT)) / cells.size
    if focus is Focus.PLAIN:
        return sharp - MAX_PLAIN_SHARP_SHARE
    if focus is Focus.DETAILED:
        return MIN_DETAILED_SHARE - sharp - soft / 3
    return max(MIN_SHARP_SHARE - sharp, soft - MAX_SOFT_SHARE)


def _draw_velocity(rng: np.random.Generator) -> complex:
    """Return a velocity in pixels a frame, which is often level."""
    speed = np.exp(rng.uniform(np.log(0.15), np.log(6)))
    turns = rng.choice([0, 0.5]) if rng.random() < 0.3 else rng.random()
    return complex(speed * np.exp(2j * np.pi * turns))


def _draw_place(rng: np.random.Generator, clip: Bytes) -> complex:
    return complex(clip.shape[3] * rng.uniform(0.15, 0.85), clip.shape[2] * rng.uniform(0.15, 0.85))


def _build_matrix(step: complex, origin: complex) -> AnyArray:
    """Return the affine matrix that takes the place z to `origin + step * z`."""
    return np.array([[step.real, -step.imag, origin.real], [step.imag, step.real, origin.imag]])


def _lay_over(frame: Bytes, overlay: Bytes, centre: complex, step: complex) -> None:
    """Blend an overlay into a frame. `step` turns it, and reduces it by its magnitude."""
    step *= OVERSAMPLING
    half = complex(overlay.shape[2], overlay.shape[1]) / 2
    corners = np.array([half, half.conjugate()]) / step
    reach = complex(np.abs(corners.real).max() + 2, np.abs(corners.imag).max() + 2)
    left = max(0, int((centre - reach).real))
    top = max(0, int((centre - reach).imag))
    patch = frame[:, top : max(0, int((centre + reach).imag)), left : max(0, int((centre + reach).real))]
    if not patch.size:
        return
    matrix = _build_matrix(step, half + step * (complex(left, top) - centre))
    size = (patch.shape[2], patch.shape[1])
    transparency = cv2.warpAffine(overlay[3], matrix, size, flags=SAMPLING, borderValue=255)
    for plane, target in zip(overlay[:3], patch, strict=True):
        paint = cv2.warpAffine(plane, matrix, size, flags=SAMPLING)
        cv2.add(cv2.multiply(target, transparency, scale=1 / 255), paint, target)
