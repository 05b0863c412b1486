"""The options that are added when an encoder is opened: its threads, and the description of the colour."""

from vsr_cli.media.write.encoding import X26X_CODECS, Encoding, merge_options
from vsr_cli.picture.format import Colour, Format

_MAX_THREADS = 16
_VPX_THREADS = 4
_SAME_WITH_ANY_THREADS = ("ffv1", "prores_ks", "png")  # not the MPEG encoders, which cut a slice for each thread

# x264's vertical motion search, in pixels.
_MIN_MOTION_RANGE = 32
_MAX_MOTION_RANGE = 256
_MOTION_RANGES_PER_HEIGHT = 8
_THREAD_MOTION_MARGIN = 16


def build_encoder_options(encoding: Encoding, picture_format: Format, cores: int) -> dict[str, str]:
    """Return all the options with which an encoder is opened: for threads, for colour, and the encoding's own."""
    options = _choose_thread_options(encoding.codec, picture_format.height, cores)
    if encoding.layout.subsampling != (1, 1):
        options["chroma_sample_location"] = picture_format.colour.chroma_location
    if encoding.codec in X26X_CODECS:
        options["forced-idr"] = "1"
        options = merge_options(options, _build_x26x_parameters(encoding.codec, picture_format.colour))
    return merge_options(options, encoding.options)


def _choose_thread_options(codec: str, height: int, cores: int) -> dict[str, str]:
    """Return options that use the cores, but give the same pictures and headers on any number and kind of them."""
    if codec == "libx265":
        return {"x265-params": f"pools={cores}:frame-threads=2:info=0"}
    if codec in X26X_CODECS:
        return _choose_x264_thread_options(height, cores)
    if codec.startswith("libvpx"):
        return {"threads": str(_VPX_THREADS)}
    if codec in _SAME_WITH_ANY_THREADS:
        return {"threads": str(min(cores, _MAX_THREADS))}
    return {"threads": "1"}


def _choose_x264_thread_options(height: int, cores: int) -> dict[str, str]:
    """Return x264's number of threads, with the parameters that make its output independent of that number."""
    # Unless the range is fixed, x264 shortens its vertical motion search by the number of threads.
    motion_range = max(height // _MOTION_RANGES_PER_HEIGHT, _MIN_MOTION_RANGE)
    motion_range = min(motion_range, _MAX_MOTION_RANGE)
    parameters = [
        "cpu-independent=1",
        "stitchable=1",
        "lookahead-threads=1",
        f"mvrange={motion_range}",
        f"mvrange-thread={motion_range + _THREAD_MOTION_MARGIN}",
    ]
    threads = min(cores * 3 // 2, _MAX_THREADS)
    return {"threads": str(threads), "x264-params": ":".join(parameters)}


def _build_x26x_parameters(codec: str, colour: Colour) -> dict[str, str]:
    """Return the parameter list that gives x264 or x265 the HDR metadata, and that keeps x265 quiet.

    Only options can carry that metadata to these encoders.
    """
    parameters: list[str] = []
    if codec == "libx265":
        option = "x265-params"
        metadata = {"master-display": colour.mastering_display, "max-cll": colour.content_light}
        parameters.append("log-level=none")
    else:
        option = "x264-params"
        metadata = {"mastering-display": colour.mastering_display, "cll": colour.content_light}
    parameters += [f"{key}={value}" for key, value in metadata.items() if value]
    return {option: ":".join(parameters)} if parameters else {}
