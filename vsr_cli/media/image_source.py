"""A still, a file of several pages, or a folder of frames, as pictures."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

from vsr_cli.errors import VsrError, Warn
from vsr_cli.media.colour import convert, to_float, to_samples
from vsr_cli.media.folders import list_files
from vsr_cli.media.marks import Mark
from vsr_cli.media.picture import Layout, Picture, PictureFormat
from vsr_cli.media.source import DEFAULT_RATE, Pictures, SourceInfo, Span
from vsr_cli.media.stills import READABLE_SUFFIXES, StillHeader, read_header, read_still


class ImageSource:
    def __init__(self, path: Path, name: str, rate: Fraction | None) -> None:
        files = list_files(path, READABLE_SUFFIXES) if path.is_dir() else [path]
        if not files:
            raise VsrError(f"{name} holds no frames: give PNG, JPEG or like images, or for videos, use 'vsr batch'")
        headers = {file: read_header(file) for file in files}
        _refuse_mixed_sizes(headers)
        header = headers[files[0]]
        self._pages = [(file, 0) for file in files] if path.is_dir() else [(path, page) for page in range(header.pages)]
        # Optimisers save a blank frame as grey, so the layout must suit every kind of frame.
        examples = [read_still(file) for file in {header.kind: file for file, header in headers.items()}.values()]
        layouts = [example.format.layout for example in examples]
        layout = Layout(
            "rgb" if any(layout.model == "rgb" for layout in layouts) else "gray",
            max(layout.bits for layout in layouts),
            alpha=any(layout.alpha for layout in layouts),
        )
        first = max(examples, key=lambda example: example.format.layout.model == layout.model)
        self._own_pace = rate is None and not path.is_dir() and first.duration is not None
        rate = rate or (1 / first.duration if self._own_pace and first.duration else DEFAULT_RATE)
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

    def pictures(self, span: Span, warn: Warn) -> Pictures:
        time = Fraction(0)
        for bookmark, (file, page) in enumerate(self._pages):
            if span.ended_by(time):
                return
            duration = 1 / self.info.rate
            if time >= span.start or self._own_pace:
                picture = _read_page(file, page, self.info.format)
                duration = (self._own_pace and picture.duration) or duration
                if time >= span.start:
                    yield replace(picture, time=time, duration=duration, bookmark=bookmark)
            time += duration

    def glimpse(self, span: Span, warn: Warn) -> Pictures:
        return self.pictures(span, warn)

    def excerpt(self, span: Span, first: int, marks: Sequence[Mark]) -> Callable[[], Pictures]:
        pages = [(file.absolute(), page) for file, page in (self._pages[mark.bookmark or 0] for mark in marks)]
        return partial(_marked, pages, marks, self.info.format)


def _read_page(file: Path, page: int, wanted: PictureFormat) -> Picture:
    still = read_still(file, page)
    if still.format.size != wanted.size:
        raise VsrError(f"page {page + 1} of {file} is {still.format.size}, not {wanted.size}: remove it")
    planes = still.planes
    if still.format.layout != wanted.layout:
        planes = to_samples(convert(to_float(planes, still.format), still.format, wanted), wanted)
    return Picture(planes, duration=still.duration or Fraction(0), quantiser_step=still.quantiser_step)


def _marked(pages: Sequence[tuple[Path, int]], marks: Sequence[Mark], wanted: PictureFormat) -> Pictures:
    for (file, page), mark in zip(pages, marks, strict=True):
        yield mark.restored(_read_page(file, page, wanted))


def _refuse_mixed_sizes(headers: dict[Path, StillHeader]) -> None:
    usual = Counter(header.size for header in headers.values()).most_common(1)[0][0]
    for file, header in headers.items():
        if header.size != usual:
            raise VsrError(
                f"{file} is {header.size}, but the other frames are {usual}: resize or remove it."
                " A folder is read as one clip, so enlarge separate photographs one at a time"
            )
