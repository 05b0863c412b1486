"""A still, a file of several pages, or a folder of frames, as a clip."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from vsr_cli.errors import VsrError, Warn
from vsr_cli.media.folders import list_files
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.media.stills import READABLE_SUFFIXES, read_header, read_still
from vsr_cli.picture.format import Layout
from vsr_cli.picture.frame import DEFAULT_RATE, Clip, Frame, Span


class ImageSource:
    """A `Source` of images. Its seek points are their numbers."""

    def __init__(self, path: Path, name: str, rate: Fraction | None) -> None:
        self._is_folder = path.is_dir()
        files = list_files(path, READABLE_SUFFIXES) if self._is_folder else [path]
        if not files:
            raise VsrError(f"{name} holds no frames: give PNG, JPEG or like images, or for videos, use 'vsr batch'")
        self._folder = files[0].absolute().parent
        self._names = [file.name for file in files]  # text is small, and quick to send to a worker
        header = read_header(files[0])
        self._length = len(files) if self._is_folder else header.pages

        examples = [read_still(file) for file in _pick_one_of_each_kind(files)]
        layout = _find_common_layout(examples)
        first = max(examples, key=lambda example: example.format.layout.model == layout.model)
        self._has_own_pace = rate is None and not self._is_folder and first.duration > 0
        if rate is None:
            rate = 1 / first.duration if self._has_own_pace else DEFAULT_RATE
        self.info = SourceInfo(
            name=name,
            path=path,
            kind="frames" if self._is_folder or header.pages > 1 else "still",
            format=replace(first.format, layout=layout),
            rate=rate,
            time_base=Fraction(1, 1000) if self._has_own_pace else 1 / rate,
            frames=self._length,
            codec=header.codec,
        )

    def _read_image(self, number: int) -> Frame:
        """Read one image, in the clip's format."""
        file = self._folder / self._names[number if self._is_folder else 0]
        page = 0 if self._is_folder else number
        still = read_still(file, page)
        wanted = self.info.format
        if still.format.size != wanted.size:
            raise VsrError(f"page {page + 1} of {file} is {still.format.size}, not {wanted.size}: remove it")
        planes = still.planes if still.format.layout == wanted.layout else still.convert_to(wanted).planes
        duration = still.duration if self._has_own_pace and still.duration else 1 / self.info.rate
        return replace(still, planes=planes, format=wanted, duration=duration, seek_point=number)

    def _read_span(self, span: Span) -> Iterator[Frame]:
        """Yield the images that cover a span, each with its time."""
        first = 0 if self._has_own_pace else max(math.ceil(span.start * self.info.rate) - 1, 0)
        time = first / self.info.rate
        for number in range(first, self._length):
            if span.has_ended_by(time):
                return
            frame = replace(self._read_image(number), time=time)
            yield frame
            time += frame.duration

    def read(self, span: Span, warn: Warn) -> Clip:
        return Clip(self.info.format, self._read_span(span), self.info.rate, self.info.estimate_frames(span))

    read_near = read

    def read_from(self, seek_point: int) -> Clip:
        return Clip(self.info.format, map(self._read_image, range(seek_point, self._length)), self.info.rate)


def _pick_one_of_each_kind(files: Sequence[Path]) -> list[Path]:
    """Return one file for each kind of image among them, such as grey or RGB. All must have the same size."""
    example_by_kind = {}
    first_by_size: dict[str, Path] = {}
    sizes: Counter[str] = Counter()
    for file in files:
        header = read_header(file)
        example_by_kind[header.kind] = file
        first_by_size.setdefault(header.size, file)
        sizes[header.size] += 1
    usual_size, _ = sizes.most_common(1)[0]
    for size, file in first_by_size.items():
        if size != usual_size:
            raise VsrError(
                f"{file} is {size}, but the other frames are {usual_size}: resize or remove it."
                " A folder is read as one clip, so enlarge separate photographs one at a time"
            )
    return list(example_by_kind.values())


def _find_common_layout(examples: Sequence[Frame]) -> Layout:
    """Return a layout that holds any of the frames without loss. Optimisers save a blank frame as grey, for one."""
    layouts = [example.format.layout for example in examples]
    return Layout(
        "rgb" if any(layout.model == "rgb" for layout in layouts) else "gray",
        max(layout.bits for layout in layouts),
        alpha=any(layout.alpha for layout in layouts),
    )
