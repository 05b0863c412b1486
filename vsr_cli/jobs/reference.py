"""Open ground truth, and check that it matches what it is to judge."""

from dataclasses import replace

from vsr_cli.errors import VsrError, Warn
from vsr_cli.options import ReadOptions
from vsr_cli.picture.frame import Span
from vsr_cli.restore.input import Input, open_input


def count_frames(source: Input, warn: Warn) -> int:
    return sum(1 for _ in source.clip(warn))


def check_size(name: str, size: str, reference: Input) -> None:
    if (truth := reference.info).format.size != size:
        raise VsrError(
            f"the reference {truth.name} is {truth.format.size}, but {name} is {size}:"
            " give ground truth of the same size"
        )


def length_error(name: str, count: int, reference: Input, reference_count: int) -> VsrError:
    return VsrError(
        f"the reference {reference.info.name} has {reference_count} frame(s), but {name} has {count}:"
        " give ground truth of the same length"
    )


def open_reference(name: str, source: Input) -> Input:
    """Open the truth for a source. That of one which is forcibly deinterlaced may well be progressive."""
    reading = ReadOptions(
        source.reading.span, source.info.rate, "off" if source.reading.deinterlace == "off" else "auto"
    )
    truth = open_input(name, replace(reading, field_rate=source.reading.field_rate))
    truth.assume_matrix(source.info.format)
    return truth


def matched_reference(truth: Input, name: str, count: int, warn: Warn) -> Input:
    """Return the part of the truth that has `count` frames: it may cover the whole input, or just the span."""
    for span in dict.fromkeys((truth.reading.span, Span())):
        if (found := count_frames(truth.within(span), warn)) == count:
            return truth.within(span)
    raise length_error(name, count, truth, found)
