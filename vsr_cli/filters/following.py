"""The stage that lets the motion from each frame to the next be found after enlarging."""

from dataclasses import replace

from vsr_cli.picture.frame import Clip
from vsr_cli.streams import pair_with_next


def link_following(clip: Clip, is_wanted: bool) -> Clip:
    """Set each frame's `following` to the next frame, if that is wanted."""
    if not is_wanted:
        return clip
    frames = (replace(frame, following=following) for frame, following in pair_with_next(clip))
    return clip.with_frames(frames, margin=1)
