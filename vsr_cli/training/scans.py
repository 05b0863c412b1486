"""Interlace or telecine progressive frames as discs and tapes do, knowing which frame each field came from."""

from collections.abc import Sequence

from vsr_cli.arrays import AnyArray
from vsr_cli.picture.frame import FieldOrder, Scan


def list_field_moments(scan: Scan, count: int, phase: int = 0) -> list[int]:
    """List the number of the source frame of each field, in time order, for `count` frames stored with a scan.

    `phase` says where a 2:3 pulldown starts. The list has an even length, so that it fills whole frames.
    """
    frame_numbers: list[int] = []
    for number in range(count):
        if scan == "telecine":
            field_count = 2 + (number + phase) % 2
        elif scan in ("tff", "bff"):
            field_count = 1
        else:
            field_count = 2
        frame_numbers.extend([number] * field_count)
    if scan == "shifted":
        frame_numbers = frame_numbers[1:]
    if len(frame_numbers) % 2:
        frame_numbers.append(frame_numbers[-1])
    return frame_numbers


def weave_as_scan(planes: AnyArray, moments: Sequence[int], order: FieldOrder = "tff") -> AnyArray:
    """Weave fields of progressive planes into interlaced planes, two fields at a time.

    `planes` holds one plane of each source frame. `moments` gives the source frame of each field, in time order.
    """
    first_fields = list(moments[::2])
    second_fields = list(moments[1::2])
    second_parity = 1 if order == "tff" else 0
    woven = planes[first_fields]
    woven[:, second_parity::2] = planes[second_fields, second_parity::2]
    return woven
