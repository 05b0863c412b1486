"""Make a training example: draw true frames, damage them, and work out what the networks should see and give."""

from dataclasses import replace

import numpy as np

from vsr_cli.arrays import NEUTRAL_CHROMA, AnyArray, Array, as_float, get_plane_shape
from vsr_cli.damage.film import Dirt, Scratch
from vsr_cli.damage.recipes import Recipe, draw_recipe
from vsr_cli.methods.restoring.features import CHANNELS, build_features, flip_window, needs_flip
from vsr_cli.methods.restoring.layout import CHROMA_OUTPUTS, LUMA_OUTPUTS, remove_level_change
from vsr_cli.methods.restoring.picture import SCALE, Picture, make_chroma_grid
from vsr_cli.methods.restoring.wear import CLASSES, PROFILE_LENGTH, REACH
from vsr_cli.operators.blocks import to_channels
from vsr_cli.operators.filters import find_local_range, smooth
from vsr_cli.operators.separable import BICUBIC, make_centred_grid, make_resampling
from vsr_cli.training.restoring.library import Content, Library
from vsr_cli.training.restoring.wear_profile import measure_profile

ROWS = 48
COLUMNS = 64
"""The size of an example, in the networks' pixels of 2x2 input samples."""

FEATURES = slice(0, CHANNELS)
FAITHFUL = slice(FEATURES.stop, FEATURES.stop + LUMA_OUTPUTS)
CRISP = slice(FAITHFUL.stop, FAITHFUL.stop + LUMA_OUTPUTS)
COLOUR = slice(CRISP.stop, CRISP.stop + CHROMA_OUTPUTS)
PLAIN = slice(COLOUR.stop, COLOUR.stop + LUMA_OUTPUTS)
"""The channels of an example: the features, the three changes wanted, and the Lanczos luma less its mean."""

EXAMPLE = np.dtype(
    [
        ("pixels", np.float16, (ROWS, COLUMNS, PLAIN.stop)),
        ("profile", np.float32, PROFILE_LENGTH),
        ("class", np.int32),  # an index into CLASSES
        ("is_field", np.bool_),
        ("is_sharp", np.bool_),  # the truth is in focus all over, so the crisp look may learn from it
        ("is_dirty", np.bool_),  # only the gauge learns from it: removing specks would remove stars and glints
    ],
    align=True,
)

_CLASS_SHARES = {"tape": 0.3, "web": 0.23, "film": 0.14, "cartoon": 0.15, "clean": 0.18}
_DRAWN_SHARE_IF_CLEAN = 0.2
_SHARP_SHARE = 0.55
_MAX_SOFTNESS = 1.5  # by which the lens of sharp truth is widened
_DIRT_KEPT_SHARE = 0.3
_CUT_SHARE = 0.06
_END_SHARE = 0.04
_ALONE_SHARE = 0.015
_REPEAT_SHARE = 0.06
_STEEPENING = 0.6
_STEEPENING_SIGMA = 2.5  # output pixels
_STEEPENING_RADIUS = 2
_FRAMES = 2 * REACH + 1


def _remove_dirt(recipe: Recipe) -> Recipe:
    """Return the recipe without its specks and scratches."""
    steps = tuple(step for step in recipe.picture_steps if not isinstance(step, Dirt | Scratch))
    return replace(recipe, picture_steps=steps)


def draw_truth(rng: np.random.Generator, library: Library, content: Content, is_sharp: bool) -> Array:
    """Draw a window of true frames, which now and then has a cut."""
    size = (2 * SCALE * ROWS, 2 * SCALE * COLUMNS)
    truth = library.draw(rng, _FRAMES, *size, content, is_sharp)
    if rng.random() < _CUT_SHARE:
        count = int(rng.integers(1, REACH + 1))
        side = slice(0, count) if rng.random() < 0.5 else slice(_FRAMES - count, _FRAMES)
        truth[side] = library.draw(rng, count, *size, content)
    return truth


def _disturb(rng: np.random.Generator, window: list[Picture | None]) -> list[Picture | None]:
    """Now and then, take neighbours away as the end of a clip does, or repeat frames as a change of rate does."""
    frame = window[REACH]
    assert frame is not None
    if rng.random() < _REPEAT_SHARE and frame.real_rows is None:
        phase = int(rng.integers(2))
        return [window[REACH + (offset + phase) // 2] for offset in range(-REACH, REACH + 1)]
    missing = 0
    if rng.random() < _END_SHARE:
        missing = int(rng.integers(1, REACH + 1))
    if rng.random() < _ALONE_SHARE:
        return [picture if picture is frame else None for picture in window]
    return [*[None] * missing, *window[missing:]]


def steepen(luma: Array) -> Array:
    """Steepen a picture's edges without halos: an unsharp mask, held to the range of the pixels nearby."""
    sharpened = luma + _STEEPENING * (luma - smooth(luma, _STEEPENING_SIGMA))
    return as_float(np.clip(sharpened, *find_local_range(luma, _STEEPENING_RADIUS)))


def _build_pixels(window: list[Picture | None], truth: Array) -> Array:
    """Return an example's channels, from a window and the true planes of its middle frame."""
    if needs_flip(window):
        window = flip_window(window)
        truth = as_float(truth[:, ::-1])
    frame = window[REACH]
    assert frame is not None
    plain = frame.enlarge()
    shape = get_plane_shape(truth)
    subsample = make_resampling(make_centred_grid(shape), make_chroma_grid(shape), BICUBIC)
    channels = [
        build_features(window),
        to_channels(remove_level_change(truth[0] - plain.luma), 2 * SCALE),
        to_channels(remove_level_change(steepen(truth[0]) - plain.luma), 2 * SCALE),
        to_channels(subsample.forward(truth[1]) - plain.chroma[0], SCALE),
        to_channels(subsample.forward(truth[2]) - plain.chroma[1], SCALE),
        to_channels(plain.luma - plain.luma.mean(), 2 * SCALE),
    ]
    return np.concatenate(channels)


def draw_example(rng: np.random.Generator, library: Library) -> AnyArray:
    """Return a random example, as one record of the type `EXAMPLE`."""
    name = str(rng.choice(list(_CLASS_SHARES), p=list(_CLASS_SHARES.values())))
    is_clean = name == "clean"
    is_drawn = name == "cartoon" or (is_clean and rng.random() < _DRAWN_SHARE_IF_CLEAN)
    is_sharp = rng.random() < _SHARP_SHARE
    softness = rng.uniform(1, _MAX_SOFTNESS) if is_sharp and not is_clean else 1.0
    recipe = draw_recipe(name, rng, softness)
    if rng.random() >= _DIRT_KEPT_SHARE:
        recipe = _remove_dirt(recipe)

    example = make_example(rng, name, recipe, draw_truth(rng, library, "drawn" if is_drawn else "natural", is_sharp))
    example["is_sharp"] = is_sharp
    return example


def make_example(rng: np.random.Generator, name: str, recipe: Recipe, truth: Array) -> AnyArray:
    """Damage true frames by a recipe, and return them as an example of the class with this name."""
    if recipe.is_grey:
        truth[:, 1:] = NEUTRAL_CHROMA
    worn = recipe.apply(truth, SCALE, rng)
    window: list[Picture | None] = list(map(Picture, worn.luma, worn.chroma, worn.real_rows))

    example = np.zeros((), EXAMPLE)
    example["pixels"] = _build_pixels(_disturb(rng, window), truth[REACH]).transpose(1, 2, 0)
    example["profile"] = measure_profile(truth, worn.luma, worn.chroma)
    example["class"] = CLASSES.index(name)
    example["is_field"] = worn.real_rows[REACH] is not None
    example["is_dirty"] = recipe != _remove_dirt(recipe)
    return example
