"""A still, a file of several pages, or a folder of frames, as a clip."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import product
from pathlib import Path

from vsr_cli.errors import VsrError, Warn
from vsr_cli.media.folders import list_files
from vsr_cli.media.read.source import DEFAULT_RATE, SourceInfo
from vsr_cli.media.stills import READABLE_SUFFIXES, StillHeader, read_header, read_still
from vsr_cli.picture.format import Layout
from vsr_cli.picture.frame import Clip, Frame, Span


class ImageSource:
    """A `Source` of images. Its seek points are their numbers."""

    def __init__(self, path: Path, name: str, rate: Fraction | None) -> None:
        files = list_files(path, READABLE_SUFFIXES) if path.is_dir() else [path]
        if not files:
            raise VsrError(f"{name} holds no frames: give PNG, JPEG or like images, or for videos, use 'vsr batch'")
        headers = {file: read_header(file) for file in files}
        _refuse_mixed_sizes(headers)
        header = headers[files[0]]
        pages = product(files, range(1 if path.is_dir() else header.pages))
        self._pages = [(str(file.absolute()), page) for file, page in pages]  # text is quick to send to a worker
        # Optimisers save a blank frame as grey, so the layout must suit every kind of frame.
        examples = [read_still(file) for file in {header.kind: file for file, header in headers.items()}.values()]
        layouts = [example.format.layout for example in examples]
        layout = Layout(
            "rgb" if any(layout.model == "rgb" for layout in layouts) else "gray",
            max(layout.bits for layout in layouts),
            alpha=any(layout.alpha for layout in layouts),
        )
        first = max(examples, key=lambda example: example.format.layout.model == layout.model)
        self._own_pace = rate is None and not path.is_dir() and first.duration > 0
        rate = rate or (1 / first.duration if self._own_pace else DEFAULT_RATE)
        self.info = SourceInfo(
            name=name,
            path=path,
            kind="frames" if path.is_dir() or header.pages > 1 else "still",
            format=replace(first.format, layout=layout),
            rate=rate,
            time_base=Fraction(1, 1000) if self._own_pace else 1 / rate,
            frames=len(self._pages),
            codec=header.codec,
        )

    def _page(self, number: int) -> Frame:
        (file, page), wanted = self._pages[number], self.info.format
        still = read_still(Path(file), page)
        if still.format.size != wanted.size:
            raise VsrError(f"page {page + 1} of {file} is {still.format.size}, not {wanted.size}: remove it")
        planes = still.planes if still.format.layout == wanted.layout else still.stored_as(wanted).planes
        duration = (self._own_pace and still.duration) or 1 / self.info.rate
        return replace(still, planes=planes, format=wanted, duration=duration, seek_point=number)

    def _frames(self, span: Span) -> Iterator[Frame]:
        first = 0 if self._own_pace else max(math.ceil(span.start * self.info.rate) - 1, 0)
        time = first / self.info.rate
        for number in range(first, len(self._pages)):
            if span.ended_by(time):
                return
            yield (frame := replace(self._page(number), time=time))
            time += frame.duration

    def read(self, span: Span, warn: Warn) -> Clip:
        return Clip(self.info.format, self._frames(span))

    read_near = read

    def read_from(self, seek_point: int) -> Clip:
        return Clip(self.info.format, map(self._page, range(seek_point, len(self._pages))))


def _refuse_mixed_sizes(headers: dict[Path, StillHeader]) -> None:
    usual = Counter(header.size for header in headers.values()).most_common(1)[0][0]
    for file, header in headers.items():
        if header.size != usual:
            raise VsrError(
                f"{file} is {header.size}, but the other frames are {usual}: resize or remove it."
                " A folder is read as one clip, so enlarge separate photographs one at a time"
            )
