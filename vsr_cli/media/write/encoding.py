"""Choose the encoder, its pixel format and its settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import av

from vsr_cli.errors import OptionError, require_number
from vsr_cli.media.av_frames import find_layout, name_planar_format
from vsr_cli.media.write.containers import AVI, GIF, MKV, Y4M, Container
from vsr_cli.media.write.pixel_formats import find_closest_pixel_format, list_pixel_formats, measure_storage_cost
from vsr_cli.picture.format import LARGE_FRAME_PIXELS, Layout, is_hd

X26X_CODECS = ("libx264", "libx264rgb", "libx265")

_CODEC_ALIASES = {
    "h264": "libx264",
    "hevc": "libx265",
    "h265": "libx265",
    "vp8": "libvpx",
    "vp9": "libvpx-vp9",
    "av1": "libsvtav1",
    "prores": "prores_ks",
}
_DELIVERY_CODECS = (*X26X_CODECS, "libvpx", "libvpx-vp9", "libsvtav1")  # by default, these get 4:2:0 for players
_MAX_DELIVERY_BITS = 10
_SMALLEST_SIDE = {"libx265": 32, "libsvtav1": 64}
_SMALLEST_SIDE_FOR_FFV1_SLICES = 32

_DEFAULT_AND_HIGHEST_CRF = {
    "libx264": (17, 51),
    "libx264rgb": (17, 51),
    "libx265": (17, 51),
    "libvpx": (6, 63),
    "libvpx-vp9": (20, 63),
    "libsvtav1": (20, 63),
}
_FIXED_QUANTISER = {"qmin": "2", "qmax": "2"}
_BASE_SETTINGS = {
    "libvpx": {"b": "100M"},
    "libvpx-vp9": {"b": "0", "row-mt": "1", "cpu-used": "3"},
    "ffv1": {"level": "3", "g": "1"},
    "mpeg4": _FIXED_QUANTISER,
    "mpeg2video": _FIXED_QUANTISER,
    "mjpeg": _FIXED_QUANTISER,
}
_LOSSLESS_SETTINGS = {
    "libx264": {"qp": "0"},
    "libx264rgb": {"qp": "0"},
    "libx265": {"x265-params": "lossless=1"},
    "libvpx-vp9": {"lossless": "1"},
    **{codec: {} for codec in ("ffv1", "png", "qtrle", "utvideo", "huffyuv", "ffvhuff", "rawvideo")},
}

# The usual lookahead of forty frames would take over a gigabyte at 4K. x264's `sync-lookahead` is a further buffer for
# its threads, and changes no picture.
_X264_SHORT_LOOKAHEAD = {"x264-params": "rc-lookahead=8:sync-lookahead=0"}
_X265_SHORT_LOOKAHEAD = {"x265-params": "rc-lookahead=8"}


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
            _find_encoder(self.codec)


@dataclass(frozen=True)
class Encoding:
    """The encoder that was chosen, with its pixel format and its options, all as FFmpeg names them."""

    codec: str
    pixel_format: str
    options: Mapping[str, str]

    @property
    def layout(self) -> Layout:
        """The planar layout of the pixel format."""
        return find_layout(self.pixel_format)

    def can_keep_colour(self, container: Container) -> bool:
        """Say whether the source's colour matrix and range may stay as they are in this container.

        AVI has no colour tags, and leaves them to the codec. Y4M leaves them to the next program.
        """
        return container is not AVI or self.codec in X26X_CODECS

    def pad_size(self, width: int, height: int) -> tuple[int, int]:
        """Round a size up to one that the encoder takes. H.264 and HEVC need whole chroma samples."""
        if self.codec not in X26X_CODECS:
            return width, height
        across, down = self.layout.subsampling
        return _round_up(width, across), _round_up(height, down)


def _round_up(length: int, multiple: int) -> int:
    """Round a length up to a multiple of a number."""
    return length + (-length % multiple)


def choose_encoding(request: EncoderOptions, container: Container, source: Layout, size: tuple[int, int]) -> Encoding:
    """Choose how to encode pictures of a layout and size. Unless the user asks otherwise, it suits ordinary players."""
    asks_for_other_codec = request.codec not in (None, container.codec)
    if container in (GIF, Y4M) and (asks_for_other_codec or request.options):
        raise OptionError(f"--codec and --encoder-option do not apply to {container.muxer}: write .mp4 or .mkv")
    if request.lossless:
        encoding = _choose_lossless_encoding(request, container, source, size)
    else:
        encoding = _choose_usual_encoding(request, container, source, size)
    settings = _complete_settings(encoding, container, size)
    return replace(encoding, options=merge_options(settings, request.options))


def merge_options(first: Mapping[str, str], second: Mapping[str, str]) -> dict[str, str]:
    """Merge two sets of encoder options. The second wins, but parameter lists such as `x264-params` are joined."""
    merged = dict(first)
    for key, value in second.items():
        if key in first and key.endswith("-params"):
            merged[key] = f"{first[key]}:{value}"
        else:
            merged[key] = value
    return merged


def _find_encoder(name: str) -> str:
    """Return FFmpeg's name for the video encoder that `--codec` names. Refuse one that vsr cannot use."""
    try:
        codec = av.Codec(_CODEC_ALIASES.get(name.lower(), name), "w")
    except ValueError:
        codec = None
    if codec is None or codec.type != "video" or not list_pixel_formats(codec.name):
        raise OptionError(f"unknown --codec {name!r}: try libx264, libx265, libvpx-vp9, libsvtav1, prores_ks or ffv1")
    return codec.name


def _choose_usual_encoding(
    request: EncoderOptions, container: Container, source: Layout, size: tuple[int, int]
) -> Encoding:
    """Choose the encoder, the pixel format and the quality when `--lossless` was not given."""
    if request.codec:
        codec = _find_encoder(request.codec)
    else:
        codec = _choose_default_codec(container, _find_requested_layout(request) or source, size)
    pixel_format = _choose_pixel_format(codec, request, source, container)
    return Encoding(codec, pixel_format, _choose_quality_settings(codec, request.crf))


def _find_requested_layout(request: EncoderOptions) -> Layout | None:
    """Return the layout that `--pix-fmt` names, or None if it was not given or names no format of plain samples."""
    name = request.pixel_format
    if name in av.video.format.names and av.VideoFormat(name).components:
        return find_layout(name)
    return None


def _choose_default_codec(container: Container, layout: Layout, size: tuple[int, int]) -> str:
    """Choose the encoder when the user named none."""
    if container in (GIF, Y4M):
        return container.codec
    if layout.alpha and container.alpha_codec:
        return container.alpha_codec
    if layout.bits > _MAX_DELIVERY_BITS and container is MKV:
        return "ffv1"
    if layout.bits > 8 and min(size) >= _SMALLEST_SIDE.get(container.deep_codec, 0):
        return container.deep_codec
    if container is AVI and is_hd(*size):
        return "libx264"  # MPEG-4 cannot say which matrix it uses
    return container.codec


def _choose_pixel_format(codec: str, request: EncoderOptions, source: Layout, container: Container) -> str:
    """Return the pixel format that the user asked for, or else the encoder's closest to the source."""
    names = list_pixel_formats(codec)
    requested = request.pixel_format
    if requested:
        for spelling in (requested, f"{requested}le", requested.replace("yuvj", "yuv")):
            if spelling in names:
                return spelling
        raise OptionError(f"{codec} cannot write --pix-fmt {requested!r}: use one of {', '.join(names)}")
    wanted = source
    if codec in _DELIVERY_CODECS and not request.lossless:
        keeps_alpha = source.alpha and codec == container.alpha_codec
        wanted = Layout("yuv", bits=min(source.bits, _MAX_DELIVERY_BITS), subsampling=(2, 2), alpha=keeps_alpha)
    return find_closest_pixel_format(names, wanted)


def _list_lossless_candidates(request: EncoderOptions, container: Container) -> list[str]:
    """Return the encoders to try for `--lossless`, best first."""
    codecs: Sequence[str]
    if request.codec:
        codecs = [_find_encoder(request.codec)]
    elif container is Y4M:
        codecs = [container.codec]
    else:
        codecs = container.lossless_codecs
    return [codec for codec in codecs if codec in _LOSSLESS_SETTINGS]


def _choose_lossless_encoding(
    request: EncoderOptions, container: Container, source: Layout, size: tuple[int, int]
) -> Encoding:
    """Return the first encoding that stores the source with no loss and no padding. Refuse if there is none."""
    full_chroma = replace(source, subsampling=(1, 1))  # at an odd size, this saves H.264 from padding
    for codec in _list_lossless_candidates(request, container):
        for wanted in (source, full_chroma):
            pixel_format = _choose_pixel_format(codec, request, wanted, container)
            encoding = Encoding(codec, pixel_format, _LOSSLESS_SETTINGS[codec])
            is_acceptable = bool(request.pixel_format) or measure_storage_cost(encoding.layout, wanted).is_lossless
            if is_acceptable and encoding.pad_size(*size) == size:
                return encoding
    culprit = request.codec or container.muxer
    raise OptionError(f"{culprit} cannot hold {name_planar_format(source)} without loss: write .mkv with no --codec")


def _choose_quality_settings(codec: str, crf: float | None) -> dict[str, str]:
    """Return the encoder's `crf` option, from `--crf` or by default. An encoder that has none gets no options."""
    if codec not in _DEFAULT_AND_HIGHEST_CRF:
        if crf is not None:
            raise OptionError(f"--crf does not apply to {codec}: drop it, or choose another --codec")
        return {}
    default, highest = _DEFAULT_AND_HIGHEST_CRF[codec]
    if crf is None:
        crf = default
    if not 0 <= crf <= highest:
        raise OptionError(f"--crf {crf:g} is out of range: {codec} takes 0 to {highest}")
    if codec not in X26X_CODECS:  # only these take a fraction
        crf = round(crf)
    return {"crf": f"{crf:g}"}


def _complete_settings(encoding: Encoding, container: Container, size: tuple[int, int]) -> dict[str, str]:
    """Return an encoding's options, with those added that its codec, the container and the frame size call for."""
    codec = encoding.codec
    width, height = size
    settings = _BASE_SETTINGS.get(codec, {}) | dict(encoding.options)
    if codec in X26X_CODECS and container is AVI:
        settings["bf"] = "0"  # AVI has no place for reordered frames
    if codec in X26X_CODECS and width * height > LARGE_FRAME_PIXELS:
        lookahead = _X265_SHORT_LOOKAHEAD if codec == "libx265" else _X264_SHORT_LOOKAHEAD
        settings = merge_options(settings, lookahead)
    if codec == "ffv1" and min(size) < _SMALLEST_SIDE_FOR_FFV1_SLICES:
        settings["level"] = "1"  # later levels cut a frame into slices, which a tiny one cannot fill
    return settings
