"""Decide where a result goes, and in which format it is stored."""

import os
import sys
from contextlib import suppress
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
    is_hd,
)

# Code points of ITU-T H.273.
_PRIMARIES_BT2020 = 9
_MATRIX_BT2020 = 9


@dataclass(frozen=True)
class Destination:
    """Where a result goes: a video file, a still, a folder of frames or standard output.

    Only a video has a `container`. Standard output is a Y4M video with no `path`.
    """

    name: str
    path: Path | None
    container: Container | None = None
    is_folder: bool = False

    @classmethod
    def parse(cls, name: str) -> "Destination":
        """Return the destination that the user's name for an output means. Refuse a suffix that vsr cannot write."""
        if name == PIPE:
            if sys.stdout is None:
                raise VsrError("standard output is closed: name a file with -o")
            return cls("standard output", None, Y4M)
        path = Path(name)
        suffix = path.suffix.lower()
        if name.endswith(("/", os.sep)):
            return cls(name, path, is_folder=True)
        if suffix in BY_SUFFIX or suffix in stills.WRITABLE:
            return cls(name, path, BY_SUFFIX.get(suffix))
        # Unlike `Path.is_dir`, `os.path.isdir` raises no error for a name that cannot be looked up.
        if not name or (suffix and not os.path.isdir(name)):  # noqa: PTH112
            suffixes = " ".join([*BY_SUFFIX, *stills.WRITABLE])
            raise OptionError(f"{name!r} is not a kind of file that vsr writes: use {suffixes}, or end a folder with /")
        return cls(name, path, is_folder=True)

    @property
    def is_still(self) -> bool:
        return not self.container and not self.is_folder

    @property
    def keeps_pixel_aspect(self) -> bool:
        """Whether the destination can state that pixels are not square."""
        return self.container is not None and self.container.has_pixel_aspect


@dataclass(frozen=True, kw_only=True)
class Output(Destination):
    """A destination, with the format and the encoding of its frames. Only a video has an `encoding`."""

    format: Format
    encoding: Encoding | None
    lossless: bool

    @property
    def codec(self) -> str | None:
        """The name of the video encoder, if there is one."""
        return self.encoding.codec if self.encoding else None


def name_disc_output(home: Path, title: int | None, label: str) -> str:
    """Return the output's name for a disc, with its title if one was chosen.

    It lies beside the disc, or in the working folder if nothing can be written there.
    """
    stem = home.stem if home.is_file() else home.name or "disc"
    name = f"{stem}_{label}.mkv" if title is None else f"{stem}_{label}_title{title:02d}.mkv"
    # Windows calls every folder writable, so only a trial tells.
    with suppress(OSError):
        trial = home.parent / f".vsr-{os.getpid()}"
        trial.touch(exist_ok=False)
        trial.unlink()
        return str(home.parent / name)
    return name


def name_default_output(source: SourceInfo, label: str) -> str:
    """Return the output's name when the user gave none: NAME_label.EXT beside the input.

    A pipe goes to a pipe, and a folder to a folder.
    """
    if source.path is None or source.name == PIPE_NAME:
        return PIPE
    if source.path.is_dir():
        has_name = source.path.name not in ("", "..")
        folder = source.path if has_name else source.path.resolve()
        return f"{folder}_{label}{os.sep}"
    suffix = _choose_default_suffix(source, source.path.suffix)
    return str(source.path.with_name(f"{source.path.stem}_{label}{suffix}"))


def _choose_default_suffix(source: SourceInfo, input_suffix: str) -> str:
    """Return the input's own suffix if its format suits the result, and otherwise .png or .mkv."""
    if source.kind == "still":
        return input_suffix if input_suffix.lower() in stills.WRITABLE else ".png"
    is_tape_capture = source.codec == "dvvideo" and input_suffix.lower() == ".avi"
    if is_tape_capture or input_suffix.lower() not in BY_SUFFIX:
        return ".mkv"
    return input_suffix


def plan_output(
    destination: Destination,
    source: Format,
    size: tuple[int, int],
    pixel_aspect: Fraction,
    request: EncoderOptions,
    warn: Warn,
) -> Output:
    """Choose the format and the encoding for the source's frames at a new size, and warn of what they cannot keep."""
    container = destination.container
    if container:
        encoding = choose_encoding(request, container, _choose_encodable_layout(source.layout), size)
        width, height = size
        untagged = Format(width, height, encoding.layout, pixel_aspect=pixel_aspect)
        colour = _choose_video_colour(source, untagged, container)
        if encoding.codec == "mjpeg":  # JPEG has one colour space
            colour = replace(colour, matrix=MATRIX_BT601, full_range=True, chroma_location="center")
        elif untagged.layout.model == "yuv" and not encoding.can_keep_colour(container):
            if not request.lossless:  # convert to what players will assume
                colour = replace(colour, matrix=untagged.matrix, full_range=False)
            elif colour.full_range or source.matrix != untagged.matrix:
                warn(
                    f"{destination.name} cannot state its colour range and matrix, so players may guess wrong: .mkv can"
                )
        picture_format = replace(untagged, colour=colour)
    else:
        if request != EncoderOptions(lossless=request.lossless):
            raise OptionError(f"{destination.name} is not a video: drop --codec, --crf, --pix-fmt and --encoder-option")
        encoding = None
        picture_format = _choose_still_format(destination, source, size, request.lossless)
    output = Output(**vars(destination), format=picture_format, encoding=encoding, lossless=request.lossless)
    _warn_of_losses(source, output, warn)
    return output


def _choose_encodable_layout(layout: Layout) -> Layout:
    """Return a layout as it is, or with full chroma if its subsampling was turned on its side.

    Few encoders take chroma that is coarser down than across.
    """
    across, down = layout.subsampling
    return replace(layout, subsampling=(1, 1)) if across < down else layout


def _choose_video_colour(source: Format, target: Format, container: Container) -> Colour:
    """Return the colour description for a video with the size and layout of `target`."""
    colour = replace(source.colour, icc_profile=None)
    if container is Y4M and colour.chroma_location not in y4m.SITINGS:
        colour = replace(colour, chroma_location="left")
    if target.layout.model == "rgb":
        return replace(colour, matrix=MATRIX_RGB, full_range=True)
    if source.layout.model == "rgb":
        matrix = _choose_matrix_for_rgb_source(colour, container)
        return replace(colour, matrix=matrix, full_range=target.layout.model == "gray")
    # Players guess an untagged matrix from the size, so only HD that stays HD may stay untagged.
    stays_hd = source.matrix == MATRIX_BT709 and is_hd(target.width, target.height)
    if colour.matrix == UNSPECIFIED and stays_hd:
        return colour
    return replace(colour, matrix=source.matrix)


def _choose_matrix_for_rgb_source(colour: Colour, container: Container) -> int:
    """Return the matrix with which an RGB source is converted to YUV."""
    if container is Y4M:
        return MATRIX_BT601  # Y4M has no tag for the matrix, and FFmpeg reads it as BT.601
    if colour.primaries == _PRIMARIES_BT2020:
        return _MATRIX_BT2020
    return MATRIX_BT709


def _choose_still_format(destination: Destination, source: Format, size: tuple[int, int], lossless: bool) -> Format:
    """Return the format for a still or a folder of PNG frames. Refuse a size or `--lossless` that it cannot meet."""
    suffix = ".png" if destination.is_folder else Path(destination.name).suffix.lower()
    kind = stills.WRITABLE[suffix]
    if kind.largest_side and max(size) > kind.largest_side:
        raise OptionError(f"{destination.name} would pass WebP's limit of {kind.largest_side} pixels: write .png")
    has_alpha = source.layout.alpha and kind.has_alpha
    is_gray = source.layout.model == "gray" and not has_alpha
    bits = 16 if source.layout.bits > 8 and kind.has_16_bits else 8
    is_lossy = suffix in (".jpg", ".jpeg") or bits < source.layout.bits or has_alpha != source.layout.alpha
    if lossless and is_lossy:
        raise OptionError(f"{destination.name} cannot hold this picture without loss: write .png")
    width, height = size
    layout = Layout("gray" if is_gray else "rgb", bits, alpha=has_alpha)
    profile = source.colour.icc_profile if kind.has_profile else None
    return Format(width, height, layout, Colour(MATRIX_RGB, icc_profile=profile))


def _warn_of_losses(source: Format, output: Output, warn: Warn) -> None:
    """Warn if the output drops the source's alpha, bit depth, HDR marking or colour profile."""
    name = output.name
    result = output.format
    if source.layout.alpha and not result.layout.alpha:
        warn(f"transparency is left out of {name}: .mkv, .mov, .webm and .png keep it")
    if result.layout.bits < source.layout.bits:
        warn(f"{source.layout.bits}-bit samples become {result.layout.bits}-bit in {name}: .mkv and .png keep them")
    if source.colour.transfer in HDR_TRANSFERS and output.container in (None, GIF, Y4M):
        warn(f"{name} cannot be marked as HDR, and will look dull in a viewer: .mkv and .mp4 can")
    if source.colour.icc_profile and not result.colour.icc_profile and b"sRGB" not in source.colour.icc_profile:
        warn(f"the colour profile is left out of {name}: .png and .jpg keep it")
