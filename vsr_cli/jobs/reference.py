"""Open ground truth, and check that it matches what it is to judge."""

from vsr_cli.errors import VsrError, Warn
from vsr_cli.options.groups import ReadOptions
from vsr_cli.picture.frame import Span
from vsr_cli.pipeline.input import Input, open_input


def check_size(name: str, size: str, reference: Input) -> None:
    """Raise an error unless the reference has this size."""
    truth = reference.info
    if truth.format.size != size:
        raise VsrError(
            f"the reference {truth.name} is {truth.format.size}, but {name} is {size}:"
            " give ground truth of the same size"
        )


def make_length_error(name: str, count: int, reference: Input, reference_count: int) -> VsrError:
    """Return the error for a reference that has another number of frames."""
    return VsrError(
        f"the reference {reference.info.name} has {reference_count} frame(s), but {name} has {count}:"
        " give ground truth of the same length"
    )


def open_reference(name: str, source: Input) -> Input:
    """Open the ground truth for a source, over the same span.

    Its scan is read from its own picture: the truth of a source that is deinterlaced by force may be progressive.
    """
    reading = ReadOptions(
        start=source.reading.start,
        end=source.reading.end,
        fps=source.info.rate,
        deinterlace="off" if source.reading.deinterlace == "off" else "auto",
        field_rate=source.reading.field_rate,
    )
    truth = open_input(name, reading)
    truth.assume_matrix(source.info.format)
    return truth


def match_reference(truth: Input, name: str, count: int, warn: Warn) -> Input:
    """Return the part of the truth that has `count` frames: it may cover the whole input, or just the span."""
    for span in dict.fromkeys((truth.reading.span, Span())):
        part = truth.with_span(span)
        true_count = part.count_frames(warn)
        if true_count == count:
            return part
    raise make_length_error(name, count, truth, true_count)
