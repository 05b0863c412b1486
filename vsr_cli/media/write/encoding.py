"""Choose the encoder, its pixel format and its settings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import av

from vsr_cli.errors import OptionError, require_number
from vsr_cli.media import y4m
from vsr_cli.media.av_frames import layout_of, planar_name
from vsr_cli.media.write.containers import AVI, GIF, MKV, Y4M, Container
from vsr_cli.picture.format import Format, Layout, is_hd

_ALIASES = {"h264": "libx264", "hevc": "libx265", "h265": "libx265", "vp9": "libvpx-vp9", "av1": "libsvtav1"}
_ALIASES |= {"vp8": "libvpx", "prores": "prores_ks"}
_X26X = ("libx264", "libx264rgb", "libx265")
_DELIVERY_CODECS = (*_X26X, "libvpx", "libvpx-vp9", "libsvtav1")
_DEFAULT_AND_HIGHEST_CRF = dict.fromkeys(_X26X, (17, 51))
_DEFAULT_AND_HIGHEST_CRF |= {"libvpx": (6, 63), "libvpx-vp9": (20, 63), "libsvtav1": (20, 63)}
_FIXED_QUANTISER = {"qmin": "2", "qmax": "2"}
_SETTINGS = {
    "libvpx": {"b": "100M"},
    "libvpx-vp9": {"b": "0", "row-mt": "1", "cpu-used": "3"},
    "ffv1": {"level": "3", "g": "1"},
    **dict.fromkeys(("mpeg4", "mpeg2video", "mjpeg"), _FIXED_QUANTISER),
}
_LOSSLESS_SETTINGS = {
    "libx264": {"qp": "0"},
    "libx264rgb": {"qp": "0"},
    "libx265": {"x265-params": "lossless=1"},
    "libvpx-vp9": {"lossless": "1"},
    **{codec: {} for codec in ("ffv1", "png", "qtrle", "utvideo", "huffyuv", "ffvhuff", "rawvideo")},
}
_MOST_THREADS = 16
_THREADS_CHANGE_NOTHING = ("ffv1", "prores_ks", "png")  # MPEG encoders cut a slice for each thread
_LARGE_FRAME = 4_000_000
# The usual forty frames of 4K would take over a gigabyte. x264's further buffer for its threads changes no picture.
_SHORT_LOOKAHEAD = {"x264": "rc-lookahead=8:sync-lookahead=0", "x265": "rc-lookahead=8"}
_SMALLEST_SIDE = {"libx265": 32, "libsvtav1": 64}
_PIXEL_FORMATS = {"rawvideo": y4m.PIXEL_FORMATS, "gif": ("bgr0", "bgra")}  # a GIF's palette is made afterwards


@dataclass(frozen=True)
class EncoderOptions:
    """What the user asked of the encoder."""

    codec: str | None = None
    crf: float | None = None
    pixel_format: str | None = None
    options: Mapping[str, str] = field(default_factory=dict)
    lossless: bool = False

    def __post_init__(self) -> None:
        require_number("--crf", self.crf)
        if self.lossless and self.crf is not None:
            raise OptionError("--lossless and --crf contradict each other: drop one")
        if self.codec:
            _named_codec(self.codec)


@dataclass(frozen=True)
class Encoding:
    codec: str
    pixel_format: str
    options: Mapping[str, str]

    @property
    def layout(self) -> Layout:
        return layout_of(self.pixel_format)

    def states_colour(self, container: Container) -> bool:
        """Say whether the colour may stay as it is. AVI leaves its tags to the codec, and Y4M to the next program."""
        return container is not AVI or self.codec in _X26X

    def padded(self, width: int, height: int) -> tuple[int, int]:
        """Return the size to encode: H.264 and HEVC need whole chroma samples."""
        across, down = self.layout.subsampling if self.codec in _X26X else (1, 1)
        return width + -width % across, height + -height % down


def _pixel_formats(codec: str) -> list[str]:
    if codec in _PIXEL_FORMATS:
        return list(_PIXEL_FORMATS[codec])
    formats = av.Codec(codec, "w").video_formats or ()
    usable = (f for f in formats if f.components and not f.has_palette and not f.is_bit_stream)
    return [f.name for f in usable if not f.name.startswith("yuvj") and not f.name.endswith(("f16le", "f32le"))]


def _loss(held: Layout, wanted: Layout) -> tuple[object, ...]:
    """Rank a layout as a home for another: first by what it loses, then by what it wastes."""
    coarser = any(a > b for a, b in zip(held.subsampling, wanted.subsampling, strict=True))
    return (
        held.model == "gray" and wanted.model != "gray",
        wanted.alpha and not held.alpha,
        max(wanted.bits - held.bits, 0),
        coarser and wanted.model != "gray",
        held.model != wanted.model,
        held.alpha,
        held.bits,
        -held.subsampling[0] * held.subsampling[1],
    )


def _closest(names: Iterable[str], wanted: Layout) -> str:
    return min(names, key=lambda name: (_loss(layout_of(name), wanted), name != planar_name(wanted)))


def _named_codec(name: str) -> str:
    try:
        codec = av.Codec(_ALIASES.get(name.lower(), name), "w")
    except ValueError:
        codec = None
    if codec is None or codec.type != "video" or not _pixel_formats(codec.name):
        raise OptionError(f"unknown --codec {name!r}: try libx264, libx265, libvpx-vp9, libsvtav1, prores_ks or ffv1")
    return codec.name


def _default_codec(container: Container, source: Layout, size: tuple[int, int]) -> str:
    if container in (GIF, Y4M):
        return container.codec
    if source.alpha and container.alpha_codec:
        return container.alpha_codec
    if source.bits > 10 and container is MKV:
        return "ffv1"
    if source.bits > 8 and min(size) >= _SMALLEST_SIDE.get(container.deep_codec, 0):
        return container.deep_codec
    if container is AVI and is_hd(*size):
        return "libx264"  # MPEG-4 cannot say which matrix it uses
    return container.codec


def _pixel_format(codec: str, request: EncoderOptions, source: Layout, container: Container) -> str:
    names = _pixel_formats(codec)
    if request.pixel_format:
        for name in (request.pixel_format, request.pixel_format + "le", request.pixel_format.replace("yuvj", "yuv")):
            if name in names:
                return name
        raise OptionError(f"{codec} cannot write --pix-fmt {request.pixel_format!r}: use one of {', '.join(names)}")
    if codec in _DELIVERY_CODECS and not request.lossless:
        source = Layout("yuv", min(source.bits, 10), (2, 2), source.alpha and codec == container.alpha_codec)
    return _closest(names, source)


def _lossless_encoding(
    request: EncoderOptions, container: Container, source: Layout, size: tuple[int, int]
) -> Encoding:
    codecs = (container.codec,) if container is Y4M else container.lossless_codecs
    for codec in [_named_codec(request.codec)] if request.codec else codecs:
        # At an odd size, full chroma saves H.264 from padding.
        for wanted in (source, replace(source, subsampling=(1, 1))) if codec in _LOSSLESS_SETTINGS else ():
            encoding = Encoding(codec, _pixel_format(codec, request, wanted, container), _LOSSLESS_SETTINGS[codec])
            if (request.pixel_format or not any(_loss(encoding.layout, wanted)[:5])) and encoding.padded(*size) == size:
                return encoding
    holder = request.codec or container.muxer
    raise OptionError(f"{holder} cannot hold {planar_name(source)} without loss: write .mkv with no --codec")


def _quality(codec: str, crf: float | None) -> dict[str, str]:
    if codec not in _DEFAULT_AND_HIGHEST_CRF:
        if crf is not None:
            raise OptionError(f"--crf does not apply to {codec}: drop it, or choose another --codec")
        return {}
    default, highest = _DEFAULT_AND_HIGHEST_CRF[codec]
    if crf is not None and not 0 <= crf <= highest:
        raise OptionError(f"--crf {crf:g} is out of range: {codec} takes 0 to {highest}")
    return {"crf": f"{default if crf is None else crf if codec in _X26X else round(crf):g}"}


def choose_encoding(request: EncoderOptions, container: Container, source: Layout, size: tuple[int, int]) -> Encoding:
    """Return how to encode pictures of this layout and size: for ordinary players, unless asked otherwise."""
    if container in (GIF, Y4M) and (request.codec not in (None, container.codec) or request.options):
        raise OptionError(f"--codec and --encoder-option do not apply to {container.muxer}: write .mp4 or .mkv")
    if request.lossless:
        chosen = _lossless_encoding(request, container, source, size)
    else:
        wanted = source
        if request.pixel_format in av.video.format.names and av.VideoFormat(request.pixel_format).components:
            wanted = layout_of(request.pixel_format)
        codec = _named_codec(request.codec) if request.codec else _default_codec(container, wanted, size)
        chosen = Encoding(codec, _pixel_format(codec, request, source, container), _quality(codec, request.crf))
    settings = _SETTINGS.get(chosen.codec, {}) | dict(chosen.options)
    if container is AVI and chosen.codec in _X26X:
        settings["bf"] = "0"  # AVI has no place for reordered frames
    if chosen.codec in _X26X and size[0] * size[1] > _LARGE_FRAME:
        settings = _merged(settings, {f"{chosen.codec[3:7]}-params": _SHORT_LOOKAHEAD[chosen.codec[3:7]]})
    if chosen.codec == "ffv1" and min(size) < 32:
        settings["level"] = "1"  # later levels cut a frame into slices, which a tiny one cannot fill
    return replace(chosen, options=_merged(settings, request.options))


def _merged(first: Mapping[str, str], second: Mapping[str, str]) -> dict[str, str]:
    """Join two sets of options. The second wins, but an encoder's own parameter lists add up."""
    lists = {key: f"{first[key]}:{second[key]}" for key in first.keys() & second.keys() if key.endswith("-params")}
    return {**first, **second, **lists}


def _threading(codec: str, height: int, cores: int) -> dict[str, str]:
    """Return options that use the cores, but give the same pictures and headers on any number and kind of them."""
    if codec == "libx265":
        return {"x265-params": f"pools={cores}:frame-threads=2:info=0"}
    if codec in _X26X:
        # With threads, x264 would shorten its vertical motion search by their number.
        reach = min(max(height // 8, 32), 256)
        fixed = f"cpu-independent=1:stitchable=1:lookahead-threads=1:mvrange={reach}:mvrange-thread={reach + 16}"
        return {"threads": str(min(cores * 3 // 2, _MOST_THREADS)), "x264-params": fixed}
    if codec.startswith("libvpx"):
        return {"threads": "4"}
    return {"threads": str(min(cores, _MOST_THREADS) if codec in _THREADS_CHANGE_NOTHING else 1)}


def encoder_options(encoding: Encoding, picture_format: Format, cores: int) -> dict[str, str]:
    """Return the encoding's options, with its threads and the colour description that only options can carry."""
    colour, options = picture_format.colour, {}
    if encoding.layout.subsampling != (1, 1):
        options["chroma_sample_location"] = colour.chroma_location
    if encoding.codec in _X26X:
        is_hevc, options["forced-idr"] = encoding.codec == "libx265", "1"
        keys = ("master-display", "max-cll") if is_hevc else ("mastering-display", "cll")
        values = zip(keys, (colour.mastering_display, colour.content_light), strict=True)
        if parameters := ["log-level=none"] * is_hevc + [f"{key}={value}" for key, value in values if value]:
            options["x265-params" if is_hevc else "x264-params"] = ":".join(parameters)
    return _merged(_merged(_threading(encoding.codec, picture_format.height, cores), options), encoding.options)
