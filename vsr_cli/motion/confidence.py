"""How far motion can be trusted: 1 where it explains the frames as well as noise and aliasing allow, falling to 0."""

from vsr_cli.arrays import Array, as_float
from vsr_cli.motion.light import LIGHT_REACH
from vsr_cli.operators.filters import smooth, trend
from vsr_cli.operators.warp import Warp

_ALIASING_WIDTH, _NEIGHBOURHOOD = 0.7, 2
_TOLERATED_LEVELS, _TOLERATED_NOISE = 3, 1.5
_UNRESOLVED_SHARE = 0.1  # of what two input frames differ by, which a high-resolution estimate still gets wrong


def _aliasing(frame: Array) -> Array:
    return as_float(smooth((frame - smooth(frame, _ALIASING_WIDTH)) ** 2, _NEIGHBOURHOOD) + _TOLERATED_LEVELS**2)


def confidence(frame: Array, next_frame: Array, flow: Array, noise: float) -> Array:
    """Judge a flow on the input frames, which no solver has bent to agree with it."""
    error = frame - Warp(flow).forward(next_frame)
    error -= trend(error, LIGHT_REACH)
    unexplained = smooth(smooth(error, _ALIASING_WIDTH) ** 2, _NEIGHBOURHOOD)
    tolerated = _aliasing(frame) + (_TOLERATED_NOISE * noise) ** 2
    return as_float((tolerated / (tolerated + unexplained)) ** 2)


def sample_confidence(frame: Array, residual: Array, noise: float) -> Array:
    """Judge each of a frame's samples by how far its neighbourhood departs from a high-resolution estimate."""
    tolerated = _UNRESOLVED_SHARE * _aliasing(frame) + (_TOLERATED_NOISE * noise) ** 2
    return as_float((tolerated / (tolerated + smooth(residual * residual, 1))) ** 2)
