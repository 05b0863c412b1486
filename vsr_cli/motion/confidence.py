"""How far motion can be trusted: 1 where it explains the frames as well as noise and aliasing allow, falling to 0."""

from vsr_cli.arrays import Array, as_float
from vsr_cli.motion.light import LIGHT_REACH
from vsr_cli.operators.filters import estimate_trend, smooth
from vsr_cli.operators.warp import Warp

_ALIASING_SIGMA = 0.7  # finer detail may be aliased
_NEIGHBOURHOOD_SIGMA = 2
_TOLERATED_LEVELS = 3
_TOLERATED_NOISE = 1.5  # deviations
_UNRESOLVED_SHARE = 0.1  # of what two input frames differ by, which a high-resolution estimate still gets wrong


def _estimate_aliasing_error(frame: Array) -> Array:
    """Estimate the squared error that aliasing alone may cause around each pixel, plus a small constant."""
    fine_energy = (frame - smooth(frame, _ALIASING_SIGMA)) ** 2
    return as_float(smooth(fine_energy, _NEIGHBOURHOOD_SIGMA) + _TOLERATED_LEVELS**2)


def estimate_confidence(frame: Array, next_frame: Array, flow: Array, noise: float) -> Array:
    """Estimate, from 0 to 1 at each pixel, how well a flow aligns two frames.

    These should be the input frames, which no solver has bent to agree with the flow.
    """
    error = frame - Warp(flow).forward(next_frame)
    error -= estimate_trend(error, LIGHT_REACH)
    unexplained = smooth(smooth(error, _ALIASING_SIGMA) ** 2, _NEIGHBOURHOOD_SIGMA)
    tolerated = _estimate_aliasing_error(frame) + (_TOLERATED_NOISE * noise) ** 2
    return as_float((tolerated / (tolerated + unexplained)) ** 2)


def sample_confidence(frame: Array, residual: Array, noise: float) -> Array:
    """Estimate, from 0 to 1, how well each pixel's neighbourhood agrees with a high-resolution estimate.

    `residual` is the frame's difference from that estimate.
    """
    tolerated = _UNRESOLVED_SHARE * _estimate_aliasing_error(frame) + (_TOLERATED_NOISE * noise) ** 2
    return as_float((tolerated / (tolerated + smooth(residual * residual, 1))) ** 2)
