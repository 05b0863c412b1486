"""Write animated GIFs."""

from fractions import Fraction
from pathlib import Path

from PIL import Image

from vsr_cli.media.ffmpeg import make_file_url, run_ffmpeg
from vsr_cli.media.read.source import SourceInfo

_TICKS_PER_SECOND = 100
_LOOP_FOR_EVER = 0
_PLAY_ONCE = -1


def read_loop_count(source: SourceInfo) -> int:
    """Return how often a GIF of this source repeats, as ffmpeg's `-loop` takes it.

    A source that is a GIF keeps its own count. Any other loops for ever.
    """
    if source.codec != "gif" or not source.path:
        return _LOOP_FOR_EVER
    with Image.open(source.path) as image:
        return int(image.info.get("loop", _PLAY_ONCE))


def write_gif(picture: Path, last_duration: Fraction, loop_count: int, destination: Path) -> None:
    """Convert a lossless video to a GIF.

    One pass makes the palette and another applies it, so that memory does not grow with the video's length.
    """
    palette = destination.with_name("palette.nut")
    run_ffmpeg("-i", make_file_url(picture), "-vf", "palettegen", "-c:v", "rawvideo", make_file_url(palette))
    arguments = ["-i", make_file_url(picture), "-i", make_file_url(palette)]
    arguments += ["-lavfi", "paletteuse=dither=bayer:bayer_scale=4"]
    arguments += ["-fps_mode", "passthrough", "-enc_time_base", f"1/{_TICKS_PER_SECOND}"]
    arguments += ["-final_delay", str(round(last_duration * _TICKS_PER_SECOND))]
    arguments += ["-loop", str(loop_count)]
    run_ffmpeg(*arguments, "-f", "gif", make_file_url(destination))
