"""List an encoder's pixel formats, and choose the one that suits a picture best."""

from collections.abc import Iterable
from typing import NamedTuple

import av

from vsr_cli.media import y4m
from vsr_cli.media.av_frames import find_layout, name_planar_format
from vsr_cli.picture.format import Layout

_FIXED_PIXEL_FORMATS = {
    "rawvideo": y4m.PIXEL_FORMATS,
    "gif": ("bgr0", "bgra"),  # a GIF's palette is made afterwards
}


class StorageCost(NamedTuple):
    """What is lost, and then what is wasted, when a picture is stored in another layout.

    The fields stand in order of importance, so the smaller of two costs is the better choice.
    """

    loses_colour: bool
    loses_alpha: bool
    lost_bits: int
    loses_chroma_detail: bool
    changes_colour_model: bool
    has_alpha: bool
    bits: int
    chroma_density: float

    @property
    def is_lossless(self) -> bool:
        """Whether every sample is stored as it is."""
        return not (
            self.loses_colour
            or self.loses_alpha
            or self.lost_bits
            or self.loses_chroma_detail
            or self.changes_colour_model
        )


def measure_storage_cost(stored: Layout, wanted: Layout) -> StorageCost:
    """Return the cost of storing a picture of the `wanted` layout in the `stored` layout."""
    stored_across, stored_down = stored.subsampling
    wanted_across, wanted_down = wanted.subsampling
    has_colour = wanted.model != "gray"
    return StorageCost(
        loses_colour=has_colour and stored.model == "gray",
        loses_alpha=wanted.alpha and not stored.alpha,
        lost_bits=max(wanted.bits - stored.bits, 0),
        loses_chroma_detail=has_colour and (stored_across > wanted_across or stored_down > wanted_down),
        changes_colour_model=stored.model != wanted.model,
        has_alpha=stored.alpha,
        bits=stored.bits,
        chroma_density=1 / (stored_across * stored_down),
    )


def find_closest_pixel_format(names: Iterable[str], wanted: Layout) -> str:
    """Return the pixel format that stores a layout at the least cost. Among equals, the layout's own name wins."""

    def rank(name: str) -> tuple[StorageCost, bool]:
        """Return a pixel format's sort key."""
        return measure_storage_cost(find_layout(name), wanted), name != name_planar_format(wanted)

    return min(names, key=rank)


def list_pixel_formats(codec: str) -> list[str]:
    """Return the names of the pixel formats in which vsr can give frames to an encoder."""
    if codec in _FIXED_PIXEL_FORMATS:
        return list(_FIXED_PIXEL_FORMATS[codec])
    formats = av.Codec(codec, "w").video_formats or ()
    return [pixel_format.name for pixel_format in formats if _is_usable(pixel_format)]


def _is_usable(pixel_format: av.VideoFormat) -> bool:
    """Say whether a pixel format holds plain integer samples, and is not a deprecated `yuvj` name."""
    if not pixel_format.components or pixel_format.has_palette or pixel_format.is_bit_stream:
        return False
    is_float = pixel_format.name.endswith(("f16le", "f32le"))
    return not is_float and not pixel_format.name.startswith("yuvj")
