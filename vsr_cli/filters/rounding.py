"""The last stage, and the only one that rounds."""

from vsr_cli.picture.frame import Clip


def round_to_depth(clip: Clip) -> Clip:
    """Round enlarged frames from floats on 0-255 to the integer samples of their format."""
    return clip.map(lambda frame: frame.with_values(frame.planes, frame.format))
