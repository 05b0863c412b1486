"""The video containers that vsr writes, and what ordinary players accept in each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Container:
    """`audio` lists prefixes of the codecs to copy; `*_encoders` are tried in order for the rest."""

    muxer: str
    codec: str = "libx264"
    deep_codec: str = "libx265"
    alpha_codec: str | None = None
    lossless_codecs: tuple[str, ...] = ("ffv1",)
    audio: tuple[str, ...] = ()
    audio_encoders: tuple[str, ...] = ()
    subtitle_encoders: tuple[str, ...] = ()
    chapters: bool = True
    timestamps: bool = True
    pixel_aspect: bool = True

    def __reduce__(self) -> str:
        """Pickle by name, so that `is` holds in a worker too."""
        return next(name for name, value in globals().items() if value is self)


_APPLE_AUDIO = ("aac", "mp3", "ac3", "eac3", "alac")
MP4 = Container(
    "mp4",
    lossless_codecs=("libx264", "libx264rgb", "libx265"),
    audio=(*_APPLE_AUDIO, "opus", "flac"),
    audio_encoders=("aac",),
    subtitle_encoders=("mov_text",),
)
MOV = Container(
    "mov",
    alpha_codec="prores_ks",
    lossless_codecs=("libx264", "png", "ffv1"),
    audio=(*_APPLE_AUDIO, "pcm_"),
    audio_encoders=("aac",),
    subtitle_encoders=("mov_text",),
)
MKV = Container(
    "matroska", alpha_codec="ffv1", audio=("",), audio_encoders=("flac", "aac"), subtitle_encoders=("ass", "dvdsub")
)
WEBM = Container(
    "webm",
    codec="libvpx-vp9",
    deep_codec="libsvtav1",
    alpha_codec="libvpx-vp9",
    lossless_codecs=("libvpx-vp9",),
    audio=("opus", "vorbis"),
    audio_encoders=("libopus", "libvorbis"),
    subtitle_encoders=("webvtt",),
)
AVI = Container(
    "avi",
    codec="mpeg4",
    deep_codec="ffv1",
    alpha_codec="ffv1",
    audio=("mp3", "mp2", "ac3", "pcm_s16le", "pcm_s24le", "pcm_u8", "adpcm_"),
    audio_encoders=("pcm_s16le",),
    chapters=False,
    timestamps=False,
)
GIF = Container("gif", codec="gif", lossless_codecs=(), chapters=False, pixel_aspect=False)
Y4M = Container("yuv4mpegpipe", codec="rawvideo", chapters=False, timestamps=False)

BY_SUFFIX = {".mp4": MP4, ".m4v": MP4, ".mov": MOV, ".mkv": MKV, ".webm": WEBM, ".avi": AVI, ".gif": GIF, ".y4m": Y4M}
