"""`upscale --title all`: a file for each title of a disc."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from vsr_cli.errors import OptionError
from vsr_cli.media.disc.titles import list_titles
from vsr_cli.media.disc.volume import is_disc, locate_home
from vsr_cli.media.read.inputs import PIPE
from vsr_cli.media.write.output import name_disc_output
from vsr_cli.options.options import Options
from vsr_cli.upscaling.upscalers.base import Upscaler


def add_title(name: str, number: int) -> str:
    """Return an output's name for one title, such as film_title02.mkv for film.mkv."""
    path = Path(name)
    if name.endswith(("/", os.sep)):
        return f"{path}_title{number:02d}{os.sep}"
    return str(path.with_stem(f"{path.stem}_title{number:02d}"))


def plan_each_title(
    name: str, output: str | None, options: Options, upscaler: Upscaler
) -> Iterator[tuple[str, Options]]:
    """Yield the output and the options for each title. Reports and other side files are numbered as the outputs are."""
    scoring = options.scoring
    if not is_disc(Path(name)):
        raise OptionError(f"--title is for a DVD's folder or image, and {name} is neither")
    if output == PIPE or scoring.reference or scoring.reference_flow:
        raise OptionError("--title all cannot go with a pipe or a reference: choose one title by its number")
    for number in range(1, len(list_titles(Path(name), name)) + 1):
        numbered = replace(
            scoring,
            reports=tuple(Path(add_title(str(path), number)) for path in scoring.reports),
            side_by_side=scoring.side_by_side and add_title(scoring.side_by_side, number),
            save_flow=scoring.save_flow and Path(add_title(f"{scoring.save_flow}/", number)),
        )
        default = name_disc_output(locate_home(Path(name)), number, options.size.default_to(upscaler.scale).label)
        yield (
            add_title(output, number) if output else default,
            replace(options.override({"title": number}), scoring=numbered),
        )
