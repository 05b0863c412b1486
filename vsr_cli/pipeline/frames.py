"""From source pictures to finished ones, for files and arrays alike."""

from collections.abc import Iterable, Iterator

from vsr_cli.media.alpha import with_hidden_colour_filled
from vsr_cli.media.colour import convert, to_float, to_samples
from vsr_cli.media.picture import Picture, PictureFormat
from vsr_cli.pipeline.enlarged import Enlarged
from vsr_cli.pipeline.recipe import Recipe
from vsr_cli.pipeline.sizing import Sizing


def enlarge_pictures(
    pictures: Iterable[Picture], source: PictureFormat, target: PictureFormat, recipe: Recipe, sizing: Sizing
) -> Iterator[tuple[Picture, Enlarged]]:
    """Yield each picture in the target's format, with how it was made."""
    if source.layout.alpha and target.layout.alpha and sizing.scale > 1:
        pictures = (with_hidden_colour_filled(picture) for picture in pictures)
    if recipe.method.solve:
        from vsr_cli.pipeline.reconstruct import reconstruct  # loads Numba, which interpolation can do without

        stream = reconstruct(pictures, source, recipe, sizing)
    else:
        stream = (Enlarged(picture, to_float(picture.planes, source)) for picture in pictures)
    for enlarged in stream:
        samples = to_samples(convert(enlarged.planes, source, target, recipe.method.kernel), target)
        yield Picture(samples, enlarged.source.time, enlarged.source.duration), enlarged
