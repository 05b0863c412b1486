"""A video of Lanczos beside the result."""

from collections.abc import Iterable
from fractions import Fraction

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.errors import OptionError
from vsr_cli.jobs.job import Job
from vsr_cli.media.write.encoding import EncoderOptions
from vsr_cli.media.write.output import Destination, plan_output
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.restore.input import Input
from vsr_cli.scale import LARGEST_SIDE

_SMALLEST_LABELLED = 160


def _label(planes: list[Array], half: Format, text: str) -> None:
    """Write white on a darkened box, in the top left corner."""
    size, font = max(half.height / 1000, 0.4), cv2.FONT_HERSHEY_SIMPLEX
    weight, margin = max(round(1.6 * size), 1), round(12 * size)
    (width, height), _ = cv2.getTextSize(text, font, size, weight)
    ink = np.zeros((height + 2 * margin, width + 2 * margin), np.uint8)
    cv2.putText(ink, text, (margin, margin + height), font, size, 255, weight, cv2.LINE_AA)
    for plane in planes[: 3 if half.layout.model == "rgb" else 1]:
        box = plane[: len(ink), : ink.shape[1]]
        box[:] = np.maximum(16 + 0.25 * box, 0.9 * ink[: len(box), : box.shape[1]])


class SideBySide:
    """A second output, which is checked and reserved at once, and written from the finished one."""

    def __init__(self, job: Job, source: Input, result: Format, name: str) -> None:
        self._job, self._source, destination = job, source, Destination.parse(name)
        if not destination.path or (destination.is_still and source.info.kind != "still"):
            raise OptionError(f"--side-by-side {name} cannot hold this video: name a file such as both.mp4")
        aspect = result.pixel_aspect if destination.keeps_pixel_aspect else Fraction(1)
        width = round(result.width * result.pixel_aspect / aspect)
        width += width % 2  # so that the right half starts on a chroma sample
        if 2 * width > LARGEST_SIDE:
            raise OptionError(f"--side-by-side would be {2 * width} pixels wide, past the limit of {LARGEST_SIDE:,}")
        size, self._path = (2 * width, result.height), destination.path
        self.output = plan_output(destination, source.info.format, size, aspect, EncoderOptions(), job.warn)
        job.reserve(self._path, destination.is_folder)

    def write(self, method: str, results_and_sources: Iterable[tuple[Frame, Frame]]) -> None:
        whole = self.output.format
        half = whole.resized(whole.width // 2, whole.height)

        def beside(result: Frame, source: Frame) -> Frame:
            halves = source.converted(half), result.converted(half)
            if half.width >= _SMALLEST_LABELLED:
                _label(halves[0], half, "Lanczos")
                _label(halves[1], half, f"vsr {method}")
            return source.with_values([np.hstack(pair) for pair in zip(*halves, strict=True)], whole)

        clip = Clip(whole, (beside(*pair) for pair in results_and_sources))
        self._job.write(clip, self.output, self._job.stage(self._path), self._source, "side by side")
