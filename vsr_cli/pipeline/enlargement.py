"""From source pictures to finished ones, for files, segments and arrays alike."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from vsr_cli.errors import Warn
from vsr_cli.media.alpha import with_hidden_colour_filled
from vsr_cli.media.colour import convert, to_float, to_samples
from vsr_cli.media.picture import Picture, PictureFormat
from vsr_cli.parallel import parallel_stream
from vsr_cli.pipeline.enlarged import Enlarged
from vsr_cli.pipeline.recipe import Recipe
from vsr_cli.pipeline.shot import Shot
from vsr_cli.pipeline.sizing import Sizing
from vsr_cli.pipeline.softness import noting_softness

Finished = tuple[Picture, Enlarged]
"""A picture in the target's format, with how it was made."""


@dataclass(frozen=True)
class Enlargement:
    """Numba is imported only where a method solves, as interpolation can do without it."""

    source: PictureFormat
    target: PictureFormat
    recipe: Recipe
    sizing: Sizing

    def prepared(self, pictures: Iterable[Picture]) -> Iterator[Picture]:
        keeps_alpha = self.source.layout.alpha and self.target.layout.alpha
        return map(with_hidden_colour_filled, pictures) if keeps_alpha and self.sizing.scale > 1 else iter(pictures)

    def survey(self, pictures: Iterable[Picture], note: Warn | None = None) -> Iterator[tuple[Shot, list[Picture]]]:
        """Yield the windows to solve, each with its prepared pictures. For interpolation, a window is one frame."""
        if not self.recipe.method.solve:
            return ((Shot(first, 1), [picture]) for first, picture in zip(count(), self.prepared(pictures)))
        from vsr_cli.pipeline.estimates import survey

        shots = survey(self.prepared(pictures), self.source, self.recipe, self.sizing)
        return noting_softness(shots, self.sizing, note) if note and self.recipe.blur == "auto" else shots

    def solve(self, shots: Iterable[tuple[Shot, list[Picture]]], frames: range | None = None) -> Iterator[Finished]:
        """Yield every frame that the windows hold, or only those numbered in `frames`."""
        if not self.recipe.method.solve:
            stream = (Enlarged(picture, to_float(picture.planes, self.source)) for _, (picture,) in shots)
            return parallel_stream(self._finished, stream)
        from vsr_cli.pipeline.reconstruct import reconstruct

        return parallel_stream(self._finished, reconstruct(shots, self.source, self.recipe, frames))

    def run(self, pictures: Iterable[Picture], note: Warn | None = None) -> Iterator[Finished]:
        return self.solve(self.survey(pictures, note))

    def _finished(self, made: Enlarged) -> Finished:
        planes = convert(made.planes, self.source, self.target, self.recipe.method.kernel)
        if (strength := np.float32(self.recipe.strength)) != 1:
            plain = convert(to_float(made.source.planes, self.source), self.source, self.target)
            planes = [lanczos + strength * (whole - lanczos) for lanczos, whole in zip(plain, planes, strict=True)]
        return Picture(to_samples(planes, self.target), made.source.time, made.source.duration), made
