"""The stage that restores worn footage at its own size, before a method that knows nothing of wear."""

from dataclasses import replace

from vsr_cli.methods.restoring.wear import REACH
from vsr_cli.parallel import parallel_stream
from vsr_cli.picture.colour import convert
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.picture.scenes import split_at_cuts
from vsr_cli.streams import slide_window
from vsr_cli.upscaling.restoring.plan import Restoring


def restore_first(clip: Clip, restoring: Restoring) -> Clip:
    """Restore each frame and keep its size, if restoring comes before the method."""
    if not restoring.wear or not restoring.comes_first:
        return clip

    def restore(window: list[Frame | None]) -> Frame:
        from vsr_cli.upscaling.restoring.frames import restore_frame  # it loads Numba

        frame = window[REACH]
        assert frame is not None
        values = convert(restore_frame(window, restoring), frame.format, frame.format)
        # The codec's damage is gone, and every row is as good as the next.
        restored = replace(frame, source=frame, real_rows=None, quantiser_step=None, is_blocky=False)
        return restored.with_values(values, frame.format)

    windows = (window for scene in split_at_cuts(clip) for window in slide_window(scene, REACH))
    return clip.with_frames(parallel_stream(restore, windows), margin=REACH)
