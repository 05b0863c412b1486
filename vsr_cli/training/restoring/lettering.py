"""Generate overlays of text: captions, signs, plates and subtitles."""

import string

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from vsr_cli.arrays import AnyArray
from vsr_cli.training.restoring.material import OVERSAMPLING, Bytes, convert_to_overlay

PAINTED_SIZE = 64
"""The height of a line of text as it is painted, before it is reduced."""
MARGIN = 24
LINE_WIDTH = 330
"""The width that a line of text comes near when it is shown."""
LETTERS = "eeeeeetttttaaaaooooiiiinnnnssshhhrrrddllccuummwfgypbvkjxqz"
LIGHT_PAINTS = ((255, 255, 255), (235, 235, 235), (255, 235, 30), (60, 240, 240), (90, 255, 70))
DARK_PAINTS = ((0, 0, 0), (25, 25, 30), (200, 15, 20), (15, 40, 190), (0, 105, 50), (150, 0, 150))


def generate_sign(seed: int) -> Bytes:
    """Return an overlay of bare text, outlined text, or text on a plate."""
    rng = np.random.default_rng(seed)
    size = float(np.exp(rng.uniform(np.log(10), np.log(56))))
    letters = _paint_lines(rng, int(rng.integers(1, 4)), int(rng.uniform(0.4, 1) * 2 * LINE_WIDTH / size))
    paints = rng.permutation([rng.choice(LIGHT_PAINTS), rng.choice(DARK_PAINTS)])
    paints = np.clip(paints + rng.normal(0, 12, paints.shape), 0, 255)
    style = rng.random()
    ground = np.zeros_like(letters)
    if style < 0.5:
        ground[8:-8, 8:-8] = rng.choice([255, 255, 170])
        if rng.random() < 0.5:
            cv2.rectangle(letters, (13, 13), (letters.shape[1] - 14, letters.shape[0] - 14), 255, 3)
    elif style < 0.65:
        ground = _widen(letters, int(rng.integers(2, 6)))
    elif style < 0.8:
        ground = np.roll(letters, (4, 4), axis=(0, 1))
    return _compose(letters, ground, paints, size)


def generate_subtitle(seed: int) -> Bytes:
    """Return an overlay of one or two lines of light text with a black outline."""
    rng = np.random.default_rng(seed)
    size = rng.uniform(16, 36)
    letters = _paint_lines(rng, int(rng.integers(1, 3)), int(2 * LINE_WIDTH / size))
    paints = np.array([rng.choice(LIGHT_PAINTS[:3]), DARK_PAINTS[0]])
    return _compose(letters, _widen(letters, int(rng.integers(3, 7))), paints, size)


def _invent_line(rng: np.random.Generator, length: int, style: float) -> str:
    alphabet = list(string.ascii_uppercase + 3 * string.digits + ":-/" if style < 0.25 else LETTERS)
    words = ["".join(rng.choice(alphabet, rng.integers(2, 8))) for _ in range(length)]
    line = " ".join(words)[:length].strip()
    return line.upper() if style < 0.5 else line.capitalize() + str(rng.choice(list(".,?! ")))


def _paint_lines(rng: np.random.Generator, count: int, length: int) -> AnyArray:
    """Return the mask of some lines of made-up words in a random font, with a margin."""
    style = rng.random()
    lines = [_invent_line(rng, length, style) for _ in range(count)]
    mask: AnyArray = np.zeros(((count + 1) * 2 * PAINTED_SIZE, (length + 3) * PAINTED_SIZE), np.uint8)
    if rng.random() < 0.35:
        picture = Image.fromarray(mask)
        font = ImageFont.load_default(PAINTED_SIZE)
        boldness = int(rng.integers(0, 3))
        ImageDraw.Draw(picture).text((MARGIN, MARGIN), "\n".join(lines), 255, font, stroke_width=boldness)
        mask = np.array(picture)
    else:
        face = int(rng.choice([cv2.FONT_HERSHEY_SIMPLEX, cv2.FONT_HERSHEY_DUPLEX, cv2.FONT_HERSHEY_TRIPLEX]))
        face |= int(rng.choice([0, 0, cv2.FONT_ITALIC]))
        thickness = int(rng.integers(1, 6))
        for index, line in enumerate(lines):
            origin = (MARGIN, round(1.15 * PAINTED_SIZE * (index + 1)))
            cv2.putText(mask, line, origin, face, PAINTED_SIZE / 32, 255, thickness, cv2.LINE_AA)
    left, top, width, height = cv2.boundingRect(mask)
    return np.pad(mask[top : top + height, left : left + width], MARGIN)


def _widen(mask: AnyArray, radius: int) -> AnyArray:
    return cv2.dilate(mask, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1, 2 * radius + 1)))


def _compose(letters: AnyArray, ground: AnyArray, paints: AnyArray, size: float) -> Bytes:
    """Put the letters in the first paint over the ground in the second, with lines `size` pixels high when shown."""
    factor = OVERSAMPLING * size / PAINTED_SIZE
    bare_ground = cv2.multiply(ground, 255 - letters, scale=1 / 255)
    layers = []
    for mask, paint in zip((letters, bare_ground), paints, strict=True):
        reduced = cv2.resize(mask, None, fx=factor, fy=factor, interpolation=cv2.INTER_AREA)
        smooth = cv2.GaussianBlur(reduced, (0, 0), 0.65)
        layers.append(smooth[..., None] * np.append(paint / 255, 1).astype(np.float32))
    return convert_to_overlay(layers[0] + layers[1])[None]
