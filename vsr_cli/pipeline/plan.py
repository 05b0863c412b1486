"""What `upscale` has decided before the slow work starts."""

from dataclasses import dataclass
from pathlib import Path

from vsr_cli.media.source import Source, Span
from vsr_cli.media.target import Target
from vsr_cli.pipeline.enlargement import Enlargement
from vsr_cli.pipeline.recipe import Recipe
from vsr_cli.pipeline.sizing import Sizing


@dataclass(frozen=True)
class Plan:
    """`true_flows` holds a file for each pair of frames, if the motion is to be scored."""

    source: Source
    span: Span
    recipe: Recipe
    sizing: Sizing
    target: Target
    saves_flow: bool = False
    true_flows: tuple[Path, ...] = ()

    @property
    def enlargement(self) -> Enlargement:
        return Enlargement(self.source.info.format, self.target.format, self.recipe, self.sizing)
