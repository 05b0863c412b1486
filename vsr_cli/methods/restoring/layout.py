"""The restoring network's outputs: what is to be added to Lanczos's picture."""

from vsr_cli.arrays import Array
from vsr_cli.methods.restoring.picture import SCALE
from vsr_cli.operators.filters import smooth_widely

LUMA_OUTPUTS = (2 * SCALE) ** 2
"""One of the network's pixels covers 2x2 input samples, and so this many of the output's luma."""
CHROMA_OUTPUTS = 2 * SCALE**2

_LEVEL_SIGMA = 20.0  # output pixels


def remove_level_change(change: Array) -> Array:
    """Return a change to the luma without its lowest frequencies, so that it moves no level."""
    return change - smooth_widely(change, _LEVEL_SIGMA)
