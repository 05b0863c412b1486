"""The stage for `--strength`."""

from dataclasses import replace

import numpy as np

from vsr_cli.picture.frame import Clip, Frame


def blend_with_lanczos(clip: Clip, strength: float) -> Clip:
    """Mix each enlarged frame with a plain Lanczos enlargement of its source. A strength of 0 is Lanczos alone."""
    share = np.float32(strength)
    if share == 1:
        return clip

    def blend(frame: Frame) -> Frame:
        assert frame.source
        pairs = zip(frame.source.convert_values(frame.format), frame.planes, strict=True)
        return replace(frame, planes=tuple(lanczos + share * (enlarged - lanczos) for lanczos, enlarged in pairs))

    return clip.map(blend)
