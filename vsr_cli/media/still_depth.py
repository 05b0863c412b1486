"""How deep a still's samples are. Pillow reads colour at 8 bits, and does not say."""

from pathlib import Path

from PIL import Image

_HEADER_BYTES = 1 << 20  # a colour profile may come first
_AV1_SETTINGS, _AV1_FLAGS, _AV1_DEEP, _AV1_TWELVE = b"av1C", 6, 0x40, 0x20
_JPEG_2000_START, _JPEG_2000_DEPTH = b"\xff\x4f\xff\x51", 42
_COLOUR_BOX, _COLOUR_SPACE, _YCC = b"colr", 10, 18


def _byte_after(path: Path, mark: bytes, distance: int) -> int:
    with path.open("rb") as file:
        rest = file.read(_HEADER_BYTES).partition(mark)[2]
    return int.from_bytes(rest[distance - len(mark) :][:1])


def stored_peak(image: Image.Image, path: Path) -> int:
    """Return the sample value that means white. The image must not be loaded yet."""
    settings = [tile.args for tile in getattr(image, "tile", ())]
    if image.format == "PPM" and settings and isinstance(settings[0], tuple) and image.mode == "RGB":
        return int(settings[0][-1])
    if image.format == "AVIF":
        flags = _byte_after(path, _AV1_SETTINGS, _AV1_FLAGS)
        return 4095 if flags & _AV1_TWELVE else 1023 if flags & _AV1_DEEP else 255
    if image.format == "JPEG2000":
        peak = (2 << (_byte_after(path, _JPEG_2000_START, _JPEG_2000_DEPTH) & 0x7F)) - 1
        # OpenCV converts deep YCC as if it had 16 bits, so Pillow's 8 are the better reading.
        return 255 if peak < 65535 and _byte_after(path, _COLOUR_BOX, _COLOUR_SPACE) == _YCC else peak
    return 65535 if any(";16" in str(each) for each in settings) else 255
