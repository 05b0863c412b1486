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
from vsr_cli.picture.frame import Frame
from vsr_cli.pipeline.conversion import Conversion
from vsr_cli.pipeline.input import Input
from vsr_cli.scale import LARGEST_SIDE

_NARROWEST_LABELLED = 160
_FONT = cv2.FONT_HERSHEY_SIMPLEX


def _draw_label(planes: list[Array], half: Format, text: str) -> None:
    """Write white text on a darkened box, in the top left corner of one half's planes."""
    size = max(half.height / 1000, 0.4)
    weight = max(round(1.6 * size), 1)
    margin = round(12 * size)
    (width, height), _ = cv2.getTextSize(text, _FONT, size, weight)
    ink = np.zeros((height + 2 * margin, width + 2 * margin), np.uint8)
    cv2.putText(ink, text, (margin, margin + height), _FONT, size, 255, weight, cv2.LINE_AA)
    for plane in planes[: 3 if half.layout.model == "rgb" else 1]:
        box = plane[: len(ink), : ink.shape[1]]
        box[:] = np.maximum(16 + 0.25 * box, 0.9 * ink[: len(box), : box.shape[1]])


class SideBySide:
    """The output of --side-by-side. It is checked and reserved at once, and written from the finished result."""

    def __init__(self, job: Job, source: Input, result: Format, name: str) -> None:
        destination = Destination.parse(name)
        if not destination.path or (destination.is_still and source.info.kind != "still"):
            raise OptionError(f"--side-by-side {name} cannot hold this video: name a file such as both.mp4")
        aspect = result.pixel_aspect if destination.keeps_pixel_aspect else Fraction(1)
        width = round(result.width * result.pixel_aspect / aspect)
        width += width % 2  # so that the right half starts on a chroma sample
        if 2 * width > LARGEST_SIDE:
            raise OptionError(f"--side-by-side would be {2 * width} pixels wide, past the limit of {LARGEST_SIDE:,}")
        self._job = job
        self._path = destination.path
        size = (2 * width, result.height)
        self.output = plan_output(destination, source.info.format, size, aspect, EncoderOptions(), job.warn)
        job.reserve(self._path, destination.is_folder)

    def write(self, conversion: Conversion, results_and_sources: Iterable[tuple[Frame, Frame]]) -> None:
        """Write each source frame, enlarged by Lanczos, to the left of its result."""
        whole = self.output.format
        half = whole.resize(whole.width // 2, whole.height)
        method = conversion.plan.upscaler.settings.method.name

        def join_halves(result: Frame, source: Frame) -> Frame:
            left = source.convert_values(half)
            right = result.convert_values(half)
            if half.width >= _NARROWEST_LABELLED:
                _draw_label(left, half, "Lanczos")
                _draw_label(right, half, f"vsr {method}")
            return source.with_values([np.hstack(pair) for pair in zip(left, right, strict=True)], whole)

        frames = (join_halves(result, source) for result, source in results_and_sources)
        clip = conversion.survey().after.with_frames(frames, margin=0, format=whole)
        self._job.write_output(clip, self.output, self._job.stage(self._path), conversion.source, "side by side")
