"""Read and write still images.

Pillow reads them, but for 16-bit colour, which it lacks. OpenCV reads that, and writes all images.
"""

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
from vsr_cli.errors import VsrError, describe_cause
from vsr_cli.media.still_depth import PEAK_8_BIT, PEAK_16_BIT, read_peak
from vsr_cli.picture.format import MATRIX_RGB, Colour, Format, Layout
from vsr_cli.picture.frame import Frame
from vsr_cli.picture.orientation import Orientation

READABLE_SUFFIXES = frozenset(
    {".png", ".jpg", ".jpeg", ".jfif", ".tif", ".tiff", ".bmp", ".webp", ".avif", ".pgm", ".ppm", ".tga", ".jp2"}
)
FRAME_SUFFIXES = READABLE_SUFFIXES | {".flo"}
"""The suffixes of the files that count when a folder is an input."""

_EXIF_UPRIGHT = 1
_BGRA_TO_RGBA = [2, 1, 0, 3]
_LOSSY_QUALITY = 95
_WEBP_LOSSLESS_QUALITY = 101  # OpenCV takes anything over 100 for lossless

_PNG_HEADER_BYTES = 33  # the signature and the IHDR chunk
_PNG_TEXT_TYPE = b"tEXt"
_PNG_TEXT = b"Software\0vsr"
_PNG_MARK = (
    struct.pack(">I", len(_PNG_TEXT))
    + _PNG_TEXT_TYPE
    + _PNG_TEXT
    + struct.pack(">I", zlib.crc32(_PNG_TEXT_TYPE + _PNG_TEXT))
)
"""The chunk that follows the header in every PNG that vsr writes."""


@dataclass(frozen=True)
class StillKind:
    """What an image format can hold: 16-bit samples, alpha, an ICC profile, and how many pixels on a side."""

    has_16_bits: bool = False
    has_alpha: bool = False
    has_profile: bool = False
    largest_side: int | None = None


_JPEG = StillKind(has_profile=True)
_TIFF = StillKind(has_16_bits=True, has_alpha=True)
WRITABLE = {
    ".png": StillKind(has_16_bits=True, has_alpha=True, has_profile=True),
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".bmp": StillKind(),
    ".webp": StillKind(has_alpha=True, has_profile=True, largest_side=16383),
}
"""The image formats that vsr writes, by suffix."""


@dataclass(frozen=True)
class StillHeader:
    """What is known of an image without decoding it.

    `size` is the upright size, as WIDTHxHEIGHT. `pages` counts its pages or animation frames. Two images with an equal
    `kind` are read into the same layout.
    """

    size: str
    pages: int
    codec: str
    kind: tuple[str, bool, bool]


@contextmanager
def _open_image(path: Path) -> Iterator[Image.Image]:
    """Open an image with Pillow, and turn a failure to read it inside the `with` block into a `VsrError`."""
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as image:
            yield image
    except Image.DecompressionBombError as error:
        raise VsrError(f"{path} is too large: it is past the limit on an image's pixels") from error
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        reason = (
            "not an image that vsr can read" if isinstance(error, UnidentifiedImageError) else describe_cause(error)
        )
        raise VsrError(f"{path} cannot be read ({reason}): replace it, or save it again as PNG") from error


def _read_orientation(image: Image.Image) -> Orientation:
    """Return how an image's decoded pixels must be turned to be upright, from its EXIF data."""
    if image.format == "TIFF":  # both libraries turn it upright themselves
        return Orientation()
    if image.format == "PNG" and "exif" not in image.info:  # asking for EXIF that it lacks would decode it whole
        return Orientation()
    return Orientation.from_exif(image.getexif().get(ExifTags.Base.Orientation, _EXIF_UPRIGHT))


def read_header(path: Path) -> StillHeader:
    """Read an image's size, number of pages and kind, without decoding it."""
    with _open_image(path) as image:
        width, height = image.size
        if _read_orientation(image).transpose:
            width, height = height, width
        pages = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)  # a phone's JPEG hides previews
        kind = (image.mode, image.has_transparency_data, read_peak(image, path) > PEAK_8_BIT)
        return StillHeader(size=f"{width}x{height}", pages=pages, codec=(image.format or "").lower(), kind=kind)


def _decode_with_opencv(path: Path, page: int) -> AnyArray | None:
    """Decode one page at its full depth, as grey, RGB or RGBA. Return None if OpenCV cannot."""
    data = np.fromfile(path, np.uint8)
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    is_decoded, pages = cv2.imdecodemulti(data, cv2.IMREAD_UNCHANGED, None, (page, page + 1))
    if not is_decoded:
        return None
    pixels = pages[0]
    if pixels.ndim == 2:
        return pixels
    channels = pixels.shape[2]
    return pixels[..., _BGRA_TO_RGBA[:channels]]


def _stretch_to_16_bits(pixels: AnyArray, peak: int) -> AnyArray:
    """Scale uint16 samples whose white is `peak` to the full 16-bit range. Other types are returned as they are."""
    if peak == PEAK_16_BIT or pixels.dtype != np.uint16:
        return pixels
    gain = np.float32(PEAK_16_BIT / peak)
    stretched: AnyArray = np.rint(np.minimum(pixels, peak) * gain).astype(np.uint16)
    return stretched


def _decode_page(image: Image.Image, path: Path, page: int) -> AnyArray:
    """Decode one page as grey, RGB or RGBA, with 8 or 16 bits."""
    if image.mode == "F":
        raise VsrError(f"{path} holds floating-point samples: save it with 8 or 16 bits")
    if image.mode.startswith("I"):
        values = np.asarray(image)
        if values.min() < 0 or values.max() > PEAK_16_BIT:
            raise VsrError(f"{path} holds signed or 32-bit samples: save it with 8 or 16 unsigned bits")
        return values.astype(np.uint16)
    peak = read_peak(image, path)
    if peak > PEAK_8_BIT:
        deep_pixels = _decode_with_opencv(path, page)
        if deep_pixels is not None:
            return _stretch_to_16_bits(deep_pixels, peak)
    if image.has_transparency_data:
        return np.asarray(image.convert("RGBA"))
    return np.asarray(image.convert("L" if image.mode in ("1", "L") else "RGB"))


def _read_jpeg_step(image: Image.Image) -> float | None:
    """Return a JPEG's typical quantiser step for luma, or None for another kind of image."""
    tables = getattr(image, "quantization", None)
    if not tables or 0 not in tables:
        return None
    # The steps of the coarser half of the spectrum quantise nearly all of a picture.
    luma_steps = np.reshape(tables[0], (8, 8))
    return float(luma_steps[:4, :4].mean())


def read_still(path: Path, page: int = 0) -> Frame:
    """Read one page of an image file as an upright frame."""
    with _open_image(path) as image:
        if page:
            image.seek(page)
        orientation = _read_orientation(image)
        pixels = orientation.turn_upright(_decode_page(image, path, page))
        # These two modes are converted to RGB, which their profiles do not describe.
        profile = None if image.mode in ("CMYK", "LA") else image.info.get("icc_profile")
        milliseconds = image.info.get("duration") or 0
        step = _read_jpeg_step(image)
    planes = tuple(np.moveaxis(np.atleast_3d(pixels), 2, 0))
    height, width = pixels.shape[:2]
    layout = Layout("gray" if len(planes) == 1 else "rgb", bits=8 * pixels.itemsize, alpha=len(planes) == 4)
    picture_format = Format(width, height, layout, Colour(MATRIX_RGB, icc_profile=profile))
    duration = Fraction(round(milliseconds), 1000)
    return Frame(planes, picture_format, duration=duration, quantiser_step=step, is_blocky=step is not None)


def _interleave_for_opencv(planes: Sequence[AnyArray]) -> AnyArray:
    """Stack grey, RGB or RGBA planes into one image, with blue first as OpenCV expects."""
    if len(planes) == 1:
        return np.dstack(planes)
    red, green, blue, *alpha = planes
    return np.dstack([blue, green, red, *alpha])


def _choose_encoder_settings(suffix: str, lossless: bool) -> list[int]:
    """Return OpenCV's settings for writing an image format, as keys and values by turns."""
    if WRITABLE[suffix] is _JPEG:
        full_chroma = [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]
        return [cv2.IMWRITE_JPEG_QUALITY, _LOSSY_QUALITY, *full_chroma]
    if suffix == ".webp":
        return [cv2.IMWRITE_WEBP_QUALITY, _WEBP_LOSSLESS_QUALITY if lossless else _LOSSY_QUALITY]
    return []


def write_still(path: Path, planes: Sequence[AnyArray], profile: bytes | None, lossless: bool = False) -> None:
    """Write grey, RGB or RGBA planes as an image, in the format that the path's suffix names."""
    suffix = path.suffix.lower()
    pixels = _interleave_for_opencv(planes)
    settings = _choose_encoder_settings(suffix, lossless)
    metadata_types = [cv2.IMAGE_METADATA_ICCP] if profile else []
    metadata = [np.frombuffer(profile, np.uint8)] if profile else []
    is_encoded, encoded = cv2.imencodeWithMetadata(suffix, pixels, metadata_types, metadata, settings)
    if not is_encoded:
        raise OSError(f"the {suffix} encoder failed")
    data = encoded.tobytes()
    if suffix == ".png":
        data = data[:_PNG_HEADER_BYTES] + _PNG_MARK + data[_PNG_HEADER_BYTES:]
    path.write_bytes(data)


def is_own_png(path: Path) -> bool:
    """Say whether a file is a PNG that `write_still` wrote."""
    with path.open("rb") as file:
        return file.read(_PNG_HEADER_BYTES + len(_PNG_MARK)).endswith(_PNG_MARK)
