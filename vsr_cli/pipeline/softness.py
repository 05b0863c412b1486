"""Tell the user, at the start, of a picture that looks soft all over."""

from collections.abc import Iterable, Iterator

from vsr_cli.errors import Warn
from vsr_cli.media.picture import Picture
from vsr_cli.pipeline.shot import Shot
from vsr_cli.pipeline.sizing import Sizing

_SOFT_FRAMES, _OPENING_FRAMES = 24, 250


def softness_note(sigma: float, sizing: Sizing) -> str:
    """`sigma` is in input pixels."""
    blur = f"gaussian:{sigma * sizing.scale:.2f}"
    remedy = "--blur soft sharpens it, but draws halos on shallow focus"
    return f"the whole picture looks soft (about {blur}), and is left so: {remedy}"


def noting_softness(
    shots: Iterable[tuple[Shot, list[Picture]]], sizing: Sizing, note: Warn
) -> Iterator[tuple[Shot, list[Picture]]]:
    """Pass the windows on, and give the note if the first that show anything are all soft."""
    remaining, soft_frames, sigma = iter(shots), 0, 0.0
    for window in remaining:
        shot = window[0]
        assert shot.sharpness
        if shot.sharpness.looks_soft:
            soft_frames, sigma = soft_frames + shot.count, shot.sharpness.sigma
        is_sharp = shot.sharpness.looks_soft is False
        if soft_frames >= _SOFT_FRAMES:
            note(softness_note(sigma, sizing))
        yield window
        if is_sharp or soft_frames >= _SOFT_FRAMES or shot.stop >= _OPENING_FRAMES:
            yield from remaining
            return
    if soft_frames:
        note(softness_note(sigma, sizing))
