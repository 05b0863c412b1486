"""Find the bit depth of a still image. Pillow reads colour at 8 bits, and does not say what the file holds."""

from pathlib import Path

from PIL import Image

PEAK_8_BIT = 255
PEAK_16_BIT = 65535
_PEAK_10_BIT = 1023
_PEAK_12_BIT = 4095

_HEADER_BYTES = 1 << 20  # a colour profile may come first

# Each offset counts from the first byte of its marker.
_AV1_CONFIG_MARKER = b"av1C"
_AV1_FLAGS_OFFSET = 6
_AV1_HIGH_DEPTH_FLAG = 0x40
_AV1_TWELVE_BIT_FLAG = 0x20

_JPEG_2000_START_MARKER = b"\xff\x4f\xff\x51"
_JPEG_2000_DEPTH_OFFSET = 42
_JPEG_2000_DEPTH_MASK = 0x7F  # these bits hold the depth less one
_JPEG_2000_COLOUR_MARKER = b"colr"
_JPEG_2000_COLOUR_SPACE_OFFSET = 10
_JPEG_2000_YCC = 18


def read_peak(image: Image.Image, path: Path) -> int:
    """Return the sample value that means white in an image file. The image must not be loaded yet."""
    decoder_settings = [tile.args for tile in getattr(image, "tile", ())]
    if image.format == "PPM" and image.mode == "RGB" and decoder_settings and isinstance(decoder_settings[0], tuple):
        return int(decoder_settings[0][-1])
    if image.format == "AVIF":
        return _read_avif_peak(path)
    if image.format == "JPEG2000":
        return _read_jpeg_2000_peak(path)
    is_16_bit = any(";16" in str(settings) for settings in decoder_settings)
    return PEAK_16_BIT if is_16_bit else PEAK_8_BIT


def _read_avif_peak(path: Path) -> int:
    """Return the sample value that means white in an AVIF file."""
    flags = _read_header_byte(path, _AV1_CONFIG_MARKER, _AV1_FLAGS_OFFSET)
    if flags & _AV1_TWELVE_BIT_FLAG:
        return _PEAK_12_BIT
    if flags & _AV1_HIGH_DEPTH_FLAG:
        return _PEAK_10_BIT
    return PEAK_8_BIT


def _read_jpeg_2000_peak(path: Path) -> int:
    """Return the sample value that means white in a JPEG 2000 file."""
    depth_byte = _read_header_byte(path, _JPEG_2000_START_MARKER, _JPEG_2000_DEPTH_OFFSET)
    bits = (depth_byte & _JPEG_2000_DEPTH_MASK) + 1
    peak = (1 << bits) - 1
    if peak >= PEAK_16_BIT:
        return peak
    colour_space = _read_header_byte(path, _JPEG_2000_COLOUR_MARKER, _JPEG_2000_COLOUR_SPACE_OFFSET)
    # OpenCV converts deep YCC as if it had 16 bits, so Pillow's 8 are the better reading.
    return PEAK_8_BIT if colour_space == _JPEG_2000_YCC else peak


def _read_header_byte(path: Path, marker: bytes, offset: int) -> int:
    """Return the byte at `offset` from the first `marker` in a file's header, or 0 if there is none."""
    with path.open("rb") as file:
        _, _, after_marker = file.read(_HEADER_BYTES).partition(marker)
    position = offset - len(marker)
    return after_marker[position] if position < len(after_marker) else 0
