"""Where a result goes, and how it is encoded."""

import os
import sys
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from vsr_cli.errors import OptionError, VsrError, Warn
from vsr_cli.media import stills, y4m
from vsr_cli.media.read.inputs import PIPE, PIPE_NAME
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.media.write.containers import BY_SUFFIX, GIF, Y4M, Container
from vsr_cli.media.write.encoding import EncoderOptions, Encoding, choose_encoding
from vsr_cli.picture.format import (
    HDR_TRANSFERS,
    MATRIX_BT601,
    MATRIX_BT709,
    MATRIX_RGB,
    UNSPECIFIED,
    Colour,
    Format,
    Layout,
)


@dataclass(frozen=True)
class Destination:
    """Where a result goes: a video if it has a container, otherwise a still or a folder. The pipe has no path."""

    name: str
    path: Path | None
    container: Container | None = None
    is_folder: bool = False

    @classmethod
    def parse(cls, name: str) -> "Destination":
        if name == PIPE:
            if sys.stdout is None:
                raise VsrError("standard output is closed: name a file with -o")
            return cls("standard output", None, Y4M)
        path, suffix = Path(name), Path(name).suffix.lower()
        if suffix in BY_SUFFIX or suffix in stills.WRITABLE:
            if not name.endswith(("/", os.sep)):
                return cls(name, path, BY_SUFFIX.get(suffix))
        elif not name or (suffix and not name.endswith(("/", os.sep)) and not os.path.isdir(name)):  # noqa: PTH112
            kinds = " ".join([*BY_SUFFIX, *stills.WRITABLE])
            raise OptionError(f"{name!r} is not a kind of file that vsr writes: use {kinds}, or end a folder with /")
        return cls(name, path, is_folder=True)

    @property
    def is_still(self) -> bool:
        return not self.container and not self.is_folder

    @property
    def keeps_pixel_aspect(self) -> bool:
        return bool(self.container and self.container.pixel_aspect)


def default_output(source: SourceInfo, label: str) -> str:
    """Return NAME_label.EXT beside the input, in a format that is a good home for the result."""
    if source.path is None or source.name == PIPE_NAME:
        return PIPE
    if source.path.is_dir():
        folder = source.path.resolve() if source.path.name in ("", "..") else source.path
        return f"{folder}_{label}{os.sep}"
    suffix = source.path.suffix
    is_tape = source.codec == "dvvideo" and suffix.lower() == ".avi"
    if is_tape or suffix.lower() not in (stills.WRITABLE if source.kind == "still" else BY_SUFFIX):
        suffix = ".png" if source.kind == "still" else ".mkv"
    return str(source.path.with_name(f"{source.path.stem}_{label}{suffix}"))


@dataclass(frozen=True, kw_only=True)
class Output(Destination):
    """A destination, with the format and the encoding of its frames."""

    format: Format
    encoding: Encoding | None
    lossless: bool

    @property
    def codec(self) -> str | None:
        return self.encoding.codec if self.encoding else None


def _video_colour(source: Format, sized: Format, container: Container) -> Colour:
    colour = replace(source.colour, icc_profile=None)
    if container is Y4M and colour.chroma_location not in y4m.SITINGS:
        colour = replace(colour, chroma_location="left")
    if sized.layout.model == "rgb":
        return replace(colour, matrix=MATRIX_RGB, full_range=True)
    if source.layout.model == "rgb":
        # Y4M has no tag for the matrix, and FFmpeg reads it as BT.601.
        matrix = MATRIX_BT601 if container is Y4M else 9 if colour.primaries == 9 else MATRIX_BT709
        return replace(colour, matrix=matrix, full_range=sized.layout.model == "gray")
    # Players guess an untagged matrix from the size, so only HD that stays HD may stay untagged.
    stays_hd = source.matrix == replace(sized, colour=Colour()).matrix == MATRIX_BT709
    return replace(colour, matrix=UNSPECIFIED if colour.matrix == UNSPECIFIED and stays_hd else source.matrix)


def _still_format(destination: Destination, source: Format, size: tuple[int, int], lossless: bool) -> Format:
    suffix = ".png" if destination.is_folder else Path(destination.name).suffix.lower()
    kind = stills.WRITABLE[suffix]
    if kind.largest_side and max(size) > kind.largest_side:
        raise OptionError(f"{destination.name} would pass WebP's limit of {kind.largest_side} pixels: write .png")
    alpha = source.layout.alpha and kind.alpha
    is_gray = source.layout.model == "gray" and not alpha
    layout = Layout("gray" if is_gray else "rgb", 16 if source.layout.bits > 8 and kind.deep else 8, alpha=alpha)
    if lossless and (suffix in (".jpg", ".jpeg") or layout.bits < source.layout.bits or alpha != source.layout.alpha):
        raise OptionError(f"{destination.name} cannot hold this picture without loss: write .png")
    return Format(*size, layout, Colour(MATRIX_RGB, icc_profile=source.colour.icc_profile if kind.profile else None))


def _warn_of_losses(source: Format, output: Output, warn: Warn) -> None:
    name, result = output.name, output.format
    if source.layout.alpha and not result.layout.alpha:
        warn(f"transparency is left out of {name}: .mkv, .mov, .webm and .png keep it")
    if result.layout.bits < source.layout.bits:
        warn(f"{source.layout.bits}-bit samples become {result.layout.bits}-bit in {name}: .mkv and .png keep them")
    if source.colour.transfer in HDR_TRANSFERS and output.container in (None, GIF, Y4M):
        warn(f"{name} cannot be marked as HDR, and will look dull in a viewer: .mkv and .mp4 can")
    if source.colour.icc_profile and not result.colour.icc_profile and b"sRGB" not in source.colour.icc_profile:
        warn(f"the colour profile is left out of {name}: .png and .jpg keep it")


def plan_output(
    destination: Destination,
    source: Format,
    size: tuple[int, int],
    pixel_aspect: Fraction,
    request: EncoderOptions,
    warn: Warn,
) -> Output:
    """Decide how pictures of the source's kind are stored at a new size, and warn of what is lost."""
    if container := destination.container:
        upright = source.layout
        if upright.subsampling[0] < upright.subsampling[1]:  # turned on its side, which few encoders take
            upright = replace(upright, subsampling=(1, 1))
        encoding = choose_encoding(request, container, upright, size)
        sized = Format(*size, encoding.layout, pixel_aspect=pixel_aspect)
        colour = _video_colour(source, sized, container)
        if encoding.codec == "mjpeg":  # JPEG has one colour space
            colour = replace(colour, matrix=MATRIX_BT601, full_range=True, chroma_location="center")
        elif sized.layout.model == "yuv" and not encoding.states_colour(container):
            if not request.lossless:  # convert to what players will assume
                colour = replace(colour, matrix=sized.matrix, full_range=False)
            elif colour.full_range or source.matrix != sized.matrix:
                warn(
                    f"{destination.name} cannot state its colour range and matrix, so players may guess wrong: .mkv can"
                )
        output = Output(
            **vars(destination), format=replace(sized, colour=colour), encoding=encoding, lossless=request.lossless
        )
    elif replace(request, lossless=False) != EncoderOptions():
        raise OptionError(f"{destination.name} is not a video: drop --codec, --crf, --pix-fmt and --encoder-option")
    else:
        still = _still_format(destination, source, size, request.lossless)
        output = Output(**vars(destination), format=still, encoding=None, lossless=request.lossless)
    _warn_of_losses(source, output, warn)
    return output
