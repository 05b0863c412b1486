"""Choose the moments of a video from which its wear is read. Blank stretches do not count."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import islice

import numpy as np

from vsr_cli.media.read.inputs import PIPE_NAME
from vsr_cli.methods.restoring.wear import REACH
from vsr_cli.picture.frame import Clip, Frame, Span
from vsr_cli.pipeline.input import Input
from vsr_cli.progress import ignore
from vsr_cli.upscaling.restoring.tiles import Run, cut_tiles, is_blank

_RUN_FRAMES = 2 * REACH + 1
_MOMENTS = 8
_OPENING_MOMENTS = 5
_PLACES = 32  # that may be tried in a long video
_FRAMES_READ_THROUGH = 250  # in a shorter video, seeking would save nothing
_OPENING_BYTES = 500e6  # the most that a pipe holds back while it waits for a picture


def _split_into_runs(frames: Iterable[Frame]) -> Iterator[Run]:
    """Yield consecutive runs of frames. Only a clip's first run may be short."""
    remaining = iter(frames)
    run = list(islice(remaining, _RUN_FRAMES))
    while run:
        yield run
        run = list(islice(remaining, _RUN_FRAMES))
        if len(run) < _RUN_FRAMES:
            return


def _seek_runs(source: Input, seconds: Fraction) -> Iterator[Run]:
    """Yield runs from all over a video, in an order that is well spread wherever it stops."""
    places = sorted(range(_PLACES), key=lambda place: f"{place:08b}"[::-1])
    for place in places:
        share = Fraction((place + _PLACES // _MOMENTS // 2) % _PLACES, _PLACES)  # the first few avoid both ends
        frames = source.with_span(Span(seconds * share)).read_near_start(ignore)
        yield from islice(_split_into_runs(frames), 1)


def _cut_moments(runs: Iterable[Run]) -> Iterator[list[Run]]:
    """Yield the tiles of each run that has a picture."""
    return (cut_tiles(run) for run in runs if not is_blank(run[len(run) // 2]))


def _join(moments: Iterable[list[Run]]) -> list[Run]:
    """Return the tiles of all the moments."""
    return [tile for tiles in moments for tile in tiles]


def sample_opening(clip: Clip) -> list[Run]:
    """Return tiles from a clip's first frames with a picture. It looks only as far as a pipe can hold back."""
    layout = clip.format.layout
    samples = sum(rows.count * columns.count for rows, columns in clip.format.grids)
    frame_bytes = samples if layout.bits == 8 else 2 * samples
    frames = islice(clip, max(int(_OPENING_BYTES / frame_bytes), _RUN_FRAMES))
    return _join(islice(_cut_moments(_split_into_runs(frames)), _OPENING_MOMENTS))


def sample_input(source: Input) -> list[Run]:
    """Return tiles from moments all over an input, whatever its --start and --end. A pipe gives its opening."""
    whole = source.with_span(Span())
    info = source.source.info
    if info.name == PIPE_NAME or not info.frames:
        return sample_opening(whole.read_near_start(ignore))
    if info.frames > _FRAMES_READ_THROUGH:
        tiles = _join(islice(_cut_moments(_seek_runs(source, info.frames / info.rate)), _MOMENTS))
        return tiles or sample_opening(whole.read(ignore))
    frames = islice(whole.read(ignore), 2 * _FRAMES_READ_THROUGH)  # a header's length may be wrong
    moments = list(_cut_moments(_split_into_runs(frames)))
    chosen = np.linspace(0, len(moments) - 1, min(len(moments), _MOMENTS)).round().astype(int)
    return _join(moments[index] for index in chosen)
