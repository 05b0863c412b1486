"""The video containers that vsr writes, and what ordinary players accept in each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Container:
    """A video file format, with the codecs that vsr uses in it and what it can hold.

    Attributes:
        muxer: FFmpeg's name for the format.
        codec: The default video encoder.
        deep_codec: The default for more than 8 bits.
        alpha_codec: The default for a picture with alpha, if the format can hold one.
        lossless_codecs: The encoders that are tried in order for `--lossless`.
        copied_audio: Prefixes of the names of the audio codecs that are copied as they are.
        audio_encoders: The encoders that are tried in order for other audio.
        subtitle_encoders: The encoders that are tried in order for subtitles that cannot be copied.
        has_chapters: Whether it can hold chapters.
        has_timestamps: Whether each frame has a time of its own. If not, the file has one fixed frame rate.
        has_pixel_aspect: Whether it can state that pixels are not square.
    """

    muxer: str
    codec: str = "libx264"
    deep_codec: str = "libx265"
    alpha_codec: str | None = None
    lossless_codecs: tuple[str, ...] = ("ffv1",)
    copied_audio: tuple[str, ...] = ()
    audio_encoders: tuple[str, ...] = ()
    subtitle_encoders: tuple[str, ...] = ()
    has_chapters: bool = True
    has_timestamps: bool = True
    has_pixel_aspect: bool = True

    def __reduce__(self) -> str:
        """Pickle a container by its name in this module, so that comparing with `is` works in a worker too."""
        return next(name for name, value in globals().items() if value is self)


_APPLE_AUDIO = ("aac", "mp3", "ac3", "eac3", "alac")
MP4 = Container(
    "mp4",
    lossless_codecs=("libx264", "libx264rgb", "libx265"),
    copied_audio=(*_APPLE_AUDIO, "opus", "flac"),
    audio_encoders=("aac",),
    subtitle_encoders=("mov_text",),
)
MOV = Container(
    "mov",
    alpha_codec="prores_ks",
    lossless_codecs=("libx264", "png", "ffv1"),
    copied_audio=(*_APPLE_AUDIO, "pcm_"),
    audio_encoders=("aac",),
    subtitle_encoders=("mov_text",),
)
MKV = Container(
    "matroska",
    alpha_codec="ffv1",
    copied_audio=("",),  # every name begins with this
    audio_encoders=("flac", "aac"),
    subtitle_encoders=("ass", "dvdsub"),
)
WEBM = Container(
    "webm",
    codec="libvpx-vp9",
    deep_codec="libsvtav1",
    alpha_codec="libvpx-vp9",
    lossless_codecs=("libvpx-vp9",),
    copied_audio=("opus", "vorbis"),
    audio_encoders=("libopus", "libvorbis"),
    subtitle_encoders=("webvtt",),
)
AVI = Container(
    "avi",
    codec="mpeg4",
    deep_codec="ffv1",
    alpha_codec="ffv1",
    copied_audio=("mp3", "mp2", "ac3", "pcm_s16le", "pcm_s24le", "pcm_u8", "adpcm_"),
    audio_encoders=("pcm_s16le",),
    has_chapters=False,
    has_timestamps=False,
)
GIF = Container("gif", codec="gif", lossless_codecs=(), has_chapters=False, has_pixel_aspect=False)
Y4M = Container("yuv4mpegpipe", codec="rawvideo", has_chapters=False, has_timestamps=False)

BY_SUFFIX = {".mp4": MP4, ".m4v": MP4, ".mov": MOV, ".mkv": MKV, ".webm": WEBM, ".avi": AVI, ".gif": GIF, ".y4m": Y4M}
