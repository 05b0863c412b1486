"""Store progressive frames as discs and tapes do, knowing which frame each field came from."""

from collections.abc import Sequence

from vsr_cli.arrays import AnyArray
from vsr_cli.picture.frame import FieldOrder, Scan


def field_moments(scan: Scan, count: int, phase: int = 0) -> list[int]:
    """Return for each field, in the order of time, the number of its frame."""
    if scan == "telecine":
        moments = [t for t in range(count) for _ in range(2 + (t + phase) % 2)]
    else:
        moments = [t for t in range(count) for _ in range(1 if scan in ("tff", "bff") else 2)][scan == "shifted" :]
    return moments + moments[-1:] * (len(moments) % 2)


def stored_as(planes: AnyArray, moments: Sequence[int], order: FieldOrder = "tff") -> AnyArray:
    """Weave one plane of each frame, two fields at a time."""
    woven, later = planes[list(moments[::2])], int(order == "tff")
    woven[:, later::2] = planes[list(moments[1::2]), later::2]
    return woven
