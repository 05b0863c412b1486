"""The ranges from which each step's strengths are drawn. They are wide on purpose: real footage must lie inside."""

import math
from dataclasses import replace

from numpy.random import Generator

from vsr_cli.damage.camera import Blur, Halos, Optics, SensorNoise
from vsr_cli.damage.chance import choose, draw_strength, happens
from vsr_cli.damage.coding import Codec, Encoder
from vsr_cli.damage.composite import Composite
from vsr_cli.damage.film import Dirt, Flicker, Grain, Scratch
from vsr_cli.damage.generation import MACROBLOCK, Generation, Kernel
from vsr_cli.damage.step import Step
from vsr_cli.damage.tape import ColourUnder, Dropouts, Jitter, LumaLowPass, Response, StreakyNoise

REDUCING_KERNELS: dict[Kernel, float] = {"area": 1, "bilinear": 1, "bicubic": 2, "lanczos": 1}
ENLARGING_KERNELS: dict[Kernel, float] = {"bilinear": 2, "bicubic": 3, "lanczos": 1}
RESPONSES: dict[Response, float] = {"smooth": 1, "ringing": 1, "lopsided": 1}
OLD_ENCODERS: dict[Encoder, float] = {
    "flv": 3,
    "h263p": 2,
    "mpeg4": 2,
    "msmpeg4": 0.5,
    "mpeg1video": 1,
    "mpeg2video": 1,
    "mjpeg": 1,
}
KEY_INTERVALS = {6: 1, 12: 3, 15: 2, 250: 4}


def draw_sharp_optics(rng: Generator) -> Optics:
    """Draw a sharp or slightly soft camera. With its aperture, the blur has a sigma of at most 0.7."""
    if happens(rng, 0.5):
        return Optics("box" if happens(rng, 0.4) else "bicubic")
    sigma = rng.uniform(0.15, 0.63)
    return Optics("box", sigma, sigma)


def draw_optics(rng: Generator, max_sigma: float, sharp_share: float) -> Optics:
    """Draw a camera that is usually soft, and sometimes softer in one direction."""
    if happens(rng, sharp_share):
        return draw_sharp_optics(rng)
    sigma = draw_strength(rng, 0.25, max_sigma)
    if happens(rng, 0.35):
        return Optics("box", sigma * rng.uniform(0.85, 1.3), sigma * rng.uniform(0.6, 1.3))
    return Optics("box", sigma, sigma)


def draw_video_optics(rng: Generator) -> Optics:
    """Draw an analogue video camera. Many read two rows at once, and so are softer down the picture."""
    optics = draw_optics(rng, max_sigma=1.9, sharp_share=0.15)
    if happens(rng, 0.3):
        return replace(optics, sigma_y=math.hypot(optics.sigma_y, rng.uniform(0.5, 1.6)))
    return optics


def draw_halos(rng: Generator, max_amount: float, is_round: bool = False) -> Halos:
    """Draw edge enhancement, which is wider along the rows unless it `is_round`."""
    sigma_x = draw_strength(rng, 0.7, 2.8)
    sigma_y = sigma_x if is_round else sigma_x * rng.uniform(0, 0.9)
    coring = rng.uniform(0, 3) if happens(rng, 0.4) else 0.0
    return Halos(draw_strength(rng, 0.1, max_amount), sigma_x, sigma_y, coring)


def draw_sensor_noise(rng: Generator, max_level: float) -> SensorNoise:
    """Draw a sensor's noise, fine or coarse, with or without colour."""
    level = draw_strength(rng, 0, max_level)
    chroma = level * rng.uniform(0.2, 1.4) if happens(rng, 0.65) else 0.0
    size = rng.uniform(0.3, 0.9) if happens(rng, 0.5) else 0.0
    return SensorNoise(level, chroma, size, rng.uniform(0.6, 3.5), rng.uniform(-0.6, 0.4))


def draw_composite(rng: Generator) -> Composite:
    """Draw an NTSC or PAL encoder and decoder."""
    is_pal = happens(rng, 0.5)
    frequency = 0.33 if is_pal else 0.265  # at 720 pixels a row
    leak = draw_strength(rng, 0, 0.25) if happens(rng, 0.3) else 0.0
    return Composite(is_pal, happens(rng, 0.5), frequency * rng.uniform(0.9, 1.2), rng.uniform(1.8, 4), leak)


def draw_tape_pass(rng: Generator, wear: float = 1.0) -> list[Step]:
    """Draw one recording on colour-under tape, and its playing. `wear`, up to 1, narrows the ranges to the mild end."""
    cutoff = 0.8 - wear * rng.triangular(0, 0.4, 0.58)
    steps: list[Step] = [LumaLowPass(cutoff, choose(rng, RESPONSES), int(rng.integers(2, 6)))]
    persistence = rng.uniform(0.2, 0.85) if happens(rng, 0.3) else 0.0
    if happens(rng, 0.6):
        steps.insert(0, StreakyNoise(draw_strength(rng, 0.3, 8 * wear), rng.uniform(0, 1.5), persistence))
    if happens(rng, 0.5):
        steps.append(StreakyNoise(draw_strength(rng, 0.2, 4 * wear), draw_strength(rng, 0.4, 6), persistence))
    if happens(rng, 0.9):
        steps.append(_draw_colour_under(rng, wear, persistence))
    if happens(rng, 0.15):
        steps.append(Dropouts(draw_strength(rng, 2, 60)))
    if happens(rng, 0.1):
        steps.append(Dropouts(draw_strength(rng, 30, 900 * wear), max_length=8))
    if happens(rng, 0.6):
        steps.append(Halos(draw_strength(rng, 0.1, 1.6 * wear), rng.uniform(0.9, 2.8), sigma_y=0))
    if happens(rng, 0.6):
        steps.append(Jitter(draw_strength(rng, 0.02, 0.55 * wear), choose(rng, {0: 2, 1: 1, 3: 1, 8: 1})))
    return steps


def _draw_colour_under(rng: Generator, wear: float, persistence: float) -> ColourUnder:
    max_noise = 14 if happens(rng, 0.35) else 5
    return ColourUnder(
        sigma=draw_strength(rng, 1.2, 8 * wear),
        delay=wear * rng.triangular(-2, 0.8, 4) if happens(rng, 0.8) else 0.0,
        drop=wear * rng.triangular(-1, 0.5, 2.2) if happens(rng, 0.45) else 0.0,
        noise=draw_strength(rng, 0, max_noise * wear),
        phase_noise=draw_strength(rng, 0, 0.14 * wear),
        gain_noise=draw_strength(rng, 0, 0.14 * wear),
        streak_length=draw_strength(rng, 3, 30),
        streak_height=draw_strength(rng, 0.4, 3) if happens(rng, 0.5) else 0.0,
        sigma_y=draw_strength(rng, 0.4, 2 * wear) if happens(rng, 0.4) else 0.0,
        persistence=persistence,
    )


def draw_film_stock(rng: Generator, is_grey: bool, wear: float = 1.0) -> list[Step]:
    """Draw a film's grain, printing, flicker and dirt. `wear`, up to 1, narrows the ranges to the mild end."""
    steps: list[Step] = []
    if happens(rng, 0.9):
        colour = 0.0 if is_grey or happens(rng, 0.3) else rng.uniform(0.1, 0.7)
        size = draw_strength(rng, 0.2, 1.7)
        max_level = 13 if happens(rng, 0.5) else 5
        steps.append(Grain(draw_strength(rng, 0.3, max_level * wear), size, rng.uniform(0.1, 0.9), colour))
    if happens(rng, 0.7):
        unevenness = rng.uniform(0, 0.8) if happens(rng, 0.6) else 0.0
        steps.append(Flicker(draw_strength(rng, 0.002, 0.055 * wear), unevenness, draw_strength(rng, 0, 1.2)))
    if happens(rng, 0.7):
        rate = 5 * 100 ** (wear * rng.random())
        steps.append(Dirt(rate, dark_share=rng.beta(0.9, 0.6), size=draw_strength(rng, 0.7, 3)))
    if happens(rng, 0.2):
        contrast = draw_strength(rng, 3, 25 * wear) * choose(rng, {-1: 1, 1: 1})
        steps.append(Scratch(contrast, rng.uniform(0.4, 1.3)))
    if happens(rng, 0.5):
        steps.append(Blur(draw_strength(rng, 0.3, 1.1 * wear)))
    return steps


def draw_codec(rng: Generator, encoder: Encoder, quantiser: float) -> Codec:
    """Draw a structure of key frames and B-frames for the encoder."""
    return Codec(encoder, round(quantiser), choose(rng, KEY_INTERVALS), choose(rng, {0: 1, 1: 1, 2: 3, 3: 1}))


def draw_fine_codec(rng: Generator) -> Codec:
    """Draw a codec that adds little damage of its own. It can code fields."""
    if happens(rng, 0.65):
        return draw_codec(rng, "libx264", rng.uniform(16, 24))
    return draw_codec(rng, "mpeg2video", int(rng.integers(2, 5)))


def draw_last_codec(rng: Generator) -> Codec | None:
    """Draw the codec of a capture or an upload: usually fine, sometimes coarse, rarely none. It can code fields."""
    grade = choose(rng, {"fine": 0.55, "h264": 0.25, "mpeg": 0.13, "none": 0.07})
    if grade == "fine":
        return draw_fine_codec(rng)
    if grade == "h264":
        return draw_codec(rng, "libx264", draw_strength(rng, 23, 36))
    if grade == "mpeg":
        return draw_codec(rng, "mpeg2video" if happens(rng, 0.6) else "mpeg4", draw_strength(rng, 4, 12))
    return None


def draw_old_codec(rng: Generator, min_quantiser: float, max_quantiser: float) -> Codec:
    """Draw a codec that leaves blocks and ringing."""
    return draw_codec(rng, choose(rng, OLD_ENCODERS), draw_strength(rng, min_quantiser, max_quantiser))


def draw_coarse_codec(rng: Generator) -> Codec:
    """Draw the codec of an earlier generation of web video."""
    if happens(rng, 0.7):
        return draw_old_codec(rng, 3, 18)
    crf = round(draw_strength(rng, 24, 39))
    return Codec("libx264", crf, choose(rng, KEY_INTERVALS), int(rng.integers(3)), is_baseline=happens(rng, 0.3))


def draw_generation(rng: Generator, codec: Codec | None, min_factor: float, max_factor: float) -> Generation:
    """Draw the resizing and the block grid of an earlier copy."""
    factor_x = draw_strength(rng, min_factor, max_factor)
    factor_y = factor_x if happens(rng, 0.8) else draw_strength(rng, min_factor, max_factor)
    grid_offset = (int(rng.integers(MACROBLOCK)), int(rng.integers(MACROBLOCK)))
    reducing = choose(rng, REDUCING_KERNELS)
    enlarging = choose(rng, ENLARGING_KERNELS)
    return Generation(codec, factor_x, factor_y, reducing, enlarging, grid_offset)
