"""Read and write single images: Pillow reads them, and OpenCV steps in for the 16-bit colour that Pillow lacks."""

import struct
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np
from PIL import ExifTags, Image, UnidentifiedImageError

from vsr_cli.arrays import AnyArray
from vsr_cli.errors import VsrError, cause
from vsr_cli.media.still_depth import stored_peak
from vsr_cli.picture.format import MATRIX_RGB, Colour, Format, Layout
from vsr_cli.picture.frame import Frame
from vsr_cli.picture.orientation import Orientation

READABLE_SUFFIXES = frozenset(
    {".png", ".jpg", ".jpeg", ".jfif", ".tif", ".tiff", ".bmp", ".webp", ".avif", ".pgm", ".ppm", ".tga", ".jp2"}
)
FRAME_SUFFIXES = READABLE_SUFFIXES | {".flo"}
"""The files that count when a folder is an input."""

_PNG_HEADER_BYTES = 33
_PNG_TEXT = b"tEXtSoftware\0vsr"
_PNG_MARK = struct.pack(">I", len(_PNG_TEXT) - 4) + _PNG_TEXT + struct.pack(">I", zlib.crc32(_PNG_TEXT))


@dataclass(frozen=True)
class StillKind:
    """What an image format can hold."""

    deep: bool = False
    alpha: bool = False
    profile: bool = False
    largest_side: int | None = None


_JPEG, _TIFF = StillKind(profile=True), StillKind(deep=True, alpha=True)
WRITABLE = {
    ".png": StillKind(deep=True, alpha=True, profile=True),
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".bmp": StillKind(),
    ".webp": StillKind(alpha=True, profile=True, largest_side=16383),
}


@dataclass(frozen=True)
class StillHeader:
    """An image's upright size, and how many pages or animation frames it holds. Equal kinds have equal layouts."""

    size: str
    pages: int
    codec: str
    kind: tuple[str, bool, bool]


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as image:
            yield image
    except Image.DecompressionBombError as error:
        raise VsrError(f"{path} is too large: it is past the limit on an image's pixels") from error
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        reason = "not an image that vsr can read" if isinstance(error, UnidentifiedImageError) else cause(error)
        raise VsrError(f"{path} cannot be read ({reason}): replace it, or save it again as PNG") from error


def _orientation(image: Image.Image) -> Orientation:
    # Both libraries turn a TIFF upright themselves. Asking a PNG for EXIF that it lacks would decode it whole.
    if image.format == "TIFF" or (image.format == "PNG" and "exif" not in image.info):
        return Orientation()
    return Orientation.from_exif(image.getexif().get(ExifTags.Base.Orientation, 1))


def read_header(path: Path) -> StillHeader:
    with _opened(path) as image:
        width, height = image.size[:: -1 if _orientation(image).transpose else 1]
        pages = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)  # a phone's JPEG hides previews
        kind = image.mode, image.has_transparency_data, stored_peak(image, path) > 255
        return StillHeader(f"{width}x{height}", pages, (image.format or "").lower(), kind)


def _opencv_pixels(path: Path, page: int) -> AnyArray | None:
    data = np.fromfile(path, np.uint8)
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    found, pages = cv2.imdecodemulti(data, cv2.IMREAD_UNCHANGED, None, (page, page + 1))
    if not found:
        return None
    return pages[0] if pages[0].ndim == 2 else pages[0][..., [2, 1, 0, 3][: pages[0].shape[2]]]


def _pixels(image: Image.Image, path: Path, page: int) -> AnyArray:
    if image.mode == "F":
        raise VsrError(f"{path} holds floating-point samples: save it with 8 or 16 bits")
    if image.mode.startswith("I"):
        values = np.asarray(image)
        if values.min() < 0 or values.max() > 65535:
            raise VsrError(f"{path} holds signed or 32-bit samples: save it with 8 or 16 unsigned bits")
        return values.astype(np.uint16)
    if (peak := stored_peak(image, path)) > 255 and (deep := _opencv_pixels(path, page)) is not None:
        is_full = peak == 65535 or deep.dtype != np.uint16
        return deep if is_full else np.rint(np.minimum(deep, peak) * np.float32(65535 / peak)).astype(np.uint16)
    if image.has_transparency_data:
        return np.asarray(image.convert("RGBA"))
    return np.asarray(image.convert("L" if image.mode in ("1", "L") else "RGB"))


def read_still(path: Path, page: int = 0) -> Frame:
    """Return one image, upright."""
    with _opened(path) as image:
        if page:
            image.seek(page)
        pixels = _orientation(image).upright(_pixels(image, path, page))
        profile = image.info.get("icc_profile") if image.mode not in ("CMYK", "LA") else None
        milliseconds, tables = image.info.get("duration"), getattr(image, "quantization", None)
    planes = tuple(np.moveaxis(np.atleast_3d(pixels), 2, 0))
    layout = Layout("gray" if len(planes) == 1 else "rgb", 8 * pixels.itemsize, alpha=len(planes) == 4)
    picture_format = Format(pixels.shape[1], len(pixels), layout, Colour(MATRIX_RGB, icc_profile=profile))
    # Of a JPEG's steps, those of the coarser half of the spectrum quantise nearly all of a picture.
    step = float(np.reshape(tables[0], (8, 8))[:4, :4].mean()) if tables and 0 in tables else None
    duration = Fraction(round(milliseconds or 0), 1000)
    return Frame(planes, picture_format, duration=duration, quantiser_step=step, is_blocky=step is not None)


def write_still(path: Path, planes: Sequence[AnyArray], profile: bytes | None, lossless: bool = False) -> None:
    """Write grey or RGB planes in the format that the suffix names."""
    suffix = path.suffix.lower()
    pixels = np.dstack([*planes[2::-1], *planes[3:]] if len(planes) > 1 else planes)
    settings = []
    if WRITABLE[suffix] is _JPEG:
        full_chroma = cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444
        settings = [cv2.IMWRITE_JPEG_QUALITY, 95, *full_chroma]
    elif suffix == ".webp":
        settings = [cv2.IMWRITE_WEBP_QUALITY, 101 if lossless else 95]
    profiles = [np.frombuffer(profile, np.uint8)] if profile else []
    done, encoded = cv2.imencodeWithMetadata(
        suffix, pixels, [cv2.IMAGE_METADATA_ICCP] * len(profiles), profiles, settings
    )
    if not done:
        raise OSError(f"the {suffix} encoder failed")
    data = encoded.tobytes()
    path.write_bytes(data[:_PNG_HEADER_BYTES] + _PNG_MARK + data[_PNG_HEADER_BYTES:] if suffix == ".png" else data)


def is_own_png(path: Path) -> bool:
    """Say whether `write_still` made this file."""
    with path.open("rb") as file:
        return file.read(_PNG_HEADER_BYTES + len(_PNG_MARK)).endswith(_PNG_MARK)
