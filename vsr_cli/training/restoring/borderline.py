"""Examples that lie near the border between clean and worn, from which the judge learns to tell the two apart."""

from dataclasses import replace

import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float, get_plane_shape
from vsr_cli.damage import families
from vsr_cli.damage.recipes import Recipe, draw_recipe
from vsr_cli.operators.filters import smooth
from vsr_cli.training.restoring.examples import draw_truth, make_example
from vsr_cli.training.restoring.library import Library

_SHARES = {"clean": 0.46, "clean drawing": 0.2, "cartoon": 0.2, "web": 0.1, "tape": 0.04}
_SHALLOW_SHARE = 0.35
_SHARP_SHARE = 0.4
_DEFOCUS = (1.5, 7.0)  # the range of the background's blur, in the truth's pixels
_SUBJECT_RADIUS = (20.0, 80.0)


def _defocus_background(rng: np.random.Generator, truth: Array) -> Array:
    """Blur a clip outside an oval near its middle, as a lens with shallow focus does."""
    rows, columns = get_plane_shape(truth)
    y, x = np.ogrid[:rows, :columns]
    down = (y - rows * rng.uniform(0.35, 0.65)) / rng.uniform(*_SUBJECT_RADIUS)
    across = (x - columns * rng.uniform(0.35, 0.65)) / rng.uniform(*_SUBJECT_RADIUS)
    subject = smooth(as_float(np.hypot(down, across) < 1), 3.0)
    sigma = rng.uniform(*_DEFOCUS)
    background = as_float([[smooth(plane, sigma) for plane in frame] for frame in truth])
    return background + subject * (truth - background)


def _draw_digital_drawing(rng: np.random.Generator) -> Recipe:
    """Draw the history of a clean cartoon, which has no grain and is at most lightly compressed."""
    codec = families.draw_codec(rng, "libx264", rng.uniform(14, 24)) if rng.random() < 0.8 else None
    return Recipe(families.draw_sharp_optics(rng), codec=codec)


def _draw_sharp_worn_drawing(rng: np.random.Generator) -> Recipe:
    """Draw the history of a cartoon that is worn although it is sharp: by grain, or by coding that rings on lines."""
    recipe = Recipe(families.draw_sharp_optics(rng), codec=families.draw_codec(rng, "libx264", rng.uniform(20, 30)))
    fault = rng.choice(["grain", "earlier codec", "coarse codec"], p=[0.4, 0.35, 0.25])
    if fault == "grain":
        return replace(recipe, picture_steps=tuple(families.draw_film_stock(rng, is_grey=False, wear=0.55)))
    if fault == "earlier codec":
        return replace(recipe, picture_steps=(families.draw_generation(rng, families.draw_coarse_codec(rng), 1, 1),))
    return replace(recipe, codec=families.draw_codec(rng, "libx264", rng.uniform(28, 36)))


def draw_borderline_example(rng: np.random.Generator, library: Library) -> AnyArray:
    """Return a random example, as one record of the type `EXAMPLE`. Most are clean."""
    name = str(rng.choice(list(_SHARES), p=list(_SHARES.values())))
    is_sharp = rng.random() < _SHARP_SHARE
    if name == "clean drawing":
        return make_example(rng, "clean", _draw_digital_drawing(rng), draw_truth(rng, library, "drawn", is_sharp))
    if name == "cartoon":
        return make_example(rng, name, _draw_sharp_worn_drawing(rng), draw_truth(rng, library, "drawn", is_sharp))
    is_shallow = rng.random() < _SHALLOW_SHARE
    truth = draw_truth(rng, library, "natural", is_sharp or is_shallow)
    return make_example(rng, name, draw_recipe(name, rng), _defocus_background(rng, truth) if is_shallow else truth)
