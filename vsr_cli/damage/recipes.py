"""Random recipes for each kind of footage."""

from collections.abc import Callable
from dataclasses import replace

from numpy.random import Generator

from vsr_cli.damage import families
from vsr_cli.damage.camera import Blur, SensorNoise
from vsr_cli.damage.chance import choose, draw_strength, happens
from vsr_cli.damage.coding import Codec
from vsr_cli.damage.recipe import Recipe, Repost
from vsr_cli.damage.step import Step
from vsr_cli.damage.tape import QuarterChroma

__all__ = ["KINDS", "Recipe", "draw_recipe"]

INTERLACED_SHARES = {"clean": 0.25, "tape": 0.5, "web": 0.0, "film": 0.05, "cartoon": 0.12}
KINDS = tuple(INTERLACED_SHARES)
REPOSTED_TAPE_SHARE = 0.55
"""Of tape that has no fields left, the share that was deinterlaced and coded again."""
MILD = 0.55
"""The wear of the tape and film that cartoons come on."""


def draw_recipe(kind: str, rng: Generator, softness: float = 1.0, interlaced: bool | None = None) -> Recipe:
    """Draw every strength for one video of a kind in `KINDS`.

    `softness` widens the optical blur. `interlaced` decides `Recipe.is_interlaced`; None leaves that to chance.
    """
    if kind not in KINDS:
        raise ValueError(f"{kind!r} is not a kind of damage: give one of {', '.join(KINDS)}")
    if interlaced is None:
        interlaced = happens(rng, INTERLACED_SHARES[kind])
    recipe = _DRAWERS[kind](rng, interlaced)
    if interlaced:
        recipe = replace(recipe, first_row=int(rng.integers(2)))
    return replace(recipe, optics=recipe.optics.soften(softness))


def _draw_clean(rng: Generator, interlaced: bool) -> Recipe:
    steps: list[Step] = []
    if happens(rng, 0.7):
        level = 5 * rng.beta(1, 2.5)
        steps.append(SensorNoise(level, chroma=level * rng.uniform(0, 0.4)))
    codec = None
    if happens(rng, 0.65):
        codec = families.draw_codec(rng, "libx264", rng.uniform(16, 32))
    elif happens(rng, 0.65):
        codec = families.draw_codec(rng, "mpeg2video", int(rng.integers(2, 7)))
    return Recipe(families.draw_sharp_optics(rng), tuple(steps), codec=codec)


def _draw_tape(rng: Generator, interlaced: bool) -> Recipe:
    recipe = _draw_dv(rng) if happens(rng, 0.18) else _draw_analogue_tape(rng)
    if interlaced or not happens(rng, REPOSTED_TAPE_SHARE):
        return recipe
    steps: list[Step] = []
    if happens(rng, 0.5):
        steps.append(families.draw_generation(rng, None, 1.05, 2))
    if happens(rng, 0.15):
        steps.append(families.draw_halos(rng, 1, is_round=True))
    repost = Repost(tuple(steps), families.draw_last_codec(rng))
    codec = families.draw_codec(rng, "mpeg2video", int(rng.integers(2, 6)))
    return replace(recipe, first_row=int(rng.integers(2)), codec=codec, repost=repost)


def _draw_analogue_tape(rng: Generator) -> Recipe:
    camera: list[Step] = []
    if happens(rng, 0.7):
        camera.append(families.draw_halos(rng, 1.8))
    signal: list[Step] = []
    if happens(rng, 0.5):
        signal.append(families.draw_sensor_noise(rng, 5))
    is_broadcast = happens(rng, 0.1)
    if is_broadcast or happens(rng, 0.5):
        signal.append(families.draw_composite(rng))
    if not is_broadcast:
        signal += families.draw_tape_pass(rng)
    if happens(rng, 0.18):
        signal += families.draw_tape_pass(rng, MILD)
    if not is_broadcast and happens(rng, 0.25):  # the cable from the player to the capture card
        signal.append(families.draw_composite(rng))
    optics = families.draw_video_optics(rng)
    return Recipe(optics, tuple(camera), signal_steps=tuple(signal), codec=families.draw_last_codec(rng))


def _draw_dv(rng: Generator) -> Recipe:
    camera: list[Step] = [families.draw_sensor_noise(rng, 7), families.draw_halos(rng, 1.8)]
    signal: list[Step] = []
    if happens(rng, 0.6):
        signal.append(QuarterChroma(is_repeated=happens(rng, 0.3)))
    # FFmpeg's DV encoder takes only whole television frames. Intra MPEG-2 has the same transform.
    codec = Codec("mpeg2video", int(rng.integers(2, 7)), key_interval=1)
    optics = families.draw_optics(rng, max_sigma=1.6, sharp_share=0.05)
    return Recipe(optics, tuple(camera), signal_steps=tuple(signal), codec=codec)


def _draw_web(rng: Generator, interlaced: bool) -> Recipe:
    steps: list[Step] = []
    if happens(rng, 0.5):
        steps.append(families.draw_sensor_noise(rng, 7))
    if happens(rng, 0.3):
        steps.append(families.draw_halos(rng, 1.5, is_round=happens(rng, 0.6)))
    copies, codec = _draw_web_copies(rng, interlaced)
    optics = families.draw_optics(rng, max_sigma=1.3, sharp_share=0.45)
    return Recipe(optics, (*steps, *copies), codec=codec)


def _draw_web_copies(rng: Generator, interlaced: bool) -> tuple[list[Step], Codec | None]:
    """Draw the earlier generations of a web video, and its last codec."""
    history = choose(rng, {"reposted": 0.45, "early": 0.23, "upscaled": 0.17, "compact": 0.15})
    if history == "compact":  # a compact camera's own sharpening and coding, then an upload at the same size
        halos = families.draw_halos(rng, 1.5, is_round=True)
        copy = families.draw_generation(rng, families.draw_old_codec(rng, 2, 9), 1, 1)
        return [halos, copy], families.draw_last_codec(rng)
    if history == "early":
        if interlaced:
            return [], families.draw_codec(rng, "mpeg4", draw_strength(rng, 5, 22))
        return [], families.draw_old_codec(rng, 4, 24)
    if history == "upscaled":
        source = families.draw_fine_codec(rng) if happens(rng, 0.5) else None
        return [families.draw_generation(rng, source, 1.3, 3)], families.draw_fine_codec(rng)
    steps: list[Step] = []
    for _ in range(choose(rng, {1: 0.7, 2: 0.3})):
        max_factor = 2.5 if happens(rng, 0.8) else 1.0
        steps.append(families.draw_generation(rng, families.draw_coarse_codec(rng), 1, max_factor))
    if happens(rng, 0.15):
        steps.append(families.draw_halos(rng, 1.2, is_round=True))
    if not interlaced and happens(rng, 0.2):
        return steps, families.draw_old_codec(rng, 2, 12)
    return steps, families.draw_last_codec(rng)


def _draw_film(rng: Generator, interlaced: bool) -> Recipe:
    is_grey = happens(rng, 0.45)
    steps = families.draw_film_stock(rng, is_grey)
    if happens(rng, 0.25):
        steps.append(families.draw_halos(rng, 1.3, is_round=happens(rng, 0.5)))
    if happens(rng, 0.25):
        source = families.draw_old_codec(rng, 2, 9) if happens(rng, 0.6) else None
        steps.append(families.draw_generation(rng, source, 1, 2))
    optics = families.draw_optics(rng, max_sigma=2 if happens(rng, 0.5) else 1.2, sharp_share=0.1)
    return Recipe(optics, tuple(steps), codec=families.draw_last_codec(rng), is_grey=is_grey)


def _draw_cartoon(rng: Generator, interlaced: bool) -> Recipe:
    steps: list[Step] = []
    if happens(rng, 0.35):
        steps += families.draw_film_stock(rng, is_grey=False, wear=MILD)
    if happens(rng, 0.4):
        steps.append(families.draw_halos(rng, 2, is_round=happens(rng, 0.6)))
    signal: list[Step] = []
    if happens(rng, 0.3):
        signal.append(families.draw_composite(rng))
    if happens(rng, 0.25):
        signal += families.draw_tape_pass(rng, MILD)
    if happens(rng, 0.2):
        signal.append(Blur(draw_strength(rng, 0.3, 1)))
    optics = families.draw_optics(rng, max_sigma=1.4, sharp_share=0.25)
    if interlaced:
        codec = families.draw_codec(rng, "mpeg2video", draw_strength(rng, 3, 14))
        return Recipe(optics, tuple(steps), signal_steps=tuple(signal), codec=codec)
    if happens(rng, 0.7 if signal else 0.35):
        return Recipe(optics, (*steps, *signal), codec=families.draw_last_codec(rng))
    copies, last_codec = _draw_web_copies(rng, interlaced)
    return Recipe(optics, (*steps, *signal, *copies), codec=last_codec)


_DRAWERS: dict[str, Callable[[Generator, bool], Recipe]] = {
    "clean": _draw_clean,
    "tape": _draw_tape,
    "web": _draw_web,
    "film": _draw_film,
    "cartoon": _draw_cartoon,
}
