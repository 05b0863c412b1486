"""A video of Lanczos beside the result."""

import os
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.errors import OptionError
from vsr_cli.media.colour import to_samples
from vsr_cli.media.encoding import EncoderRequest
from vsr_cli.media.picture import PictureFormat
from vsr_cli.media.target import Destination, plan_target
from vsr_cli.pipeline.framed import Framed
from vsr_cli.pipeline.job import Job, StrPath
from vsr_cli.pipeline.plan import Plan
from vsr_cli.scale import LARGEST_SIDE

_SMALLEST_LABELLED = 160


def _label(planes: list[Array], half: PictureFormat, text: str) -> None:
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
    """Checks and reserves its destination at once, so that a mistake does not wait for the enlargement."""

    def __init__(self, job: Job, plan: Plan, name: StrPath) -> None:
        self._job, self._plan, sizing = job, plan, plan.sizing
        destination, source = Destination.parse(os.fspath(name)), plan.source.info
        is_still = not destination.container and not destination.is_folder
        if not destination.path or (is_still and source.kind != "still"):
            raise OptionError(f"--side-by-side {os.fspath(name)} cannot hold this video: name a file such as both.mp4")
        aspect = sizing.pixel_aspect if destination.keeps_pixel_aspect else 1
        width = round(sizing.width * sizing.pixel_aspect / aspect)
        width += width % 2  # so that the right half starts on a chroma sample
        if 2 * width > LARGEST_SIDE:
            raise OptionError(f"--side-by-side would be {2 * width} pixels wide, past the limit of {LARGEST_SIDE:,}")
        size = 2 * width, sizing.height
        self._target = plan_target(destination, source.format, size, Fraction(aspect), EncoderRequest(), job.warn)
        self._path = destination.path
        job.reserve(self._path, destination.is_folder)

    def write(self, method: str, results_and_sources: Iterable[tuple[Framed, Framed]]) -> None:
        job, plan, whole = self._job, self._plan, self._target.format
        half = whole.resized(whole.width // 2, whole.height)
        with job.writing_pictures("side by side", self._target, job.stage(self._path), plan.source, plan.span) as write:
            for result, source in results_and_sources:
                halves = source.converted(half), result.converted(half)
                if half.width >= _SMALLEST_LABELLED:
                    _label(halves[0], half, "Lanczos")
                    _label(halves[1], half, f"vsr {method}")
                planes = [np.hstack(pair) for pair in zip(*halves, strict=True)]
                write(replace(source.picture, planes=to_samples(planes, whole)))

    def publish(self) -> None:
        self._job.publish_pictures(self._target)
