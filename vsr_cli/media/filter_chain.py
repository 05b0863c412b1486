"""A chain of FFmpeg's filters, as the user writes it for `ffmpeg -vf`, run through PyAV."""

import difflib
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import av
from av.filter import Graph, filters_available

from vsr_cli.errors import OptionError, describe_cause
from vsr_cli.media.av_frames import build_frame, name_planar_format
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Frame

TIME_BASE = Fraction(1, 1_000_000)

_TOKEN = re.compile(r"'([^']*)'|\\(.)|(.)", re.DOTALL)
_MATRIX_NAMES = {1: "bt709", 4: "fcc", 5: "bt470bg", 6: "smpte170m", 7: "smpte240m", 9: "bt2020nc", 10: "bt2020c"}
_RETIMING = {
    *("decimate", "dejudder", "detelecine", "doubleweave", "fps", "framerate", "framestep", "loop", "minterpolate"),
    *("random", "reverse", "select", "separatefields", "setpts", "shuffleframes", "telecine", "thumbnail", "tile"),
    *("tpad", "trim", "untile", "weave", "zoompan"),
}
_STATEFUL = {
    *("amplify", "atadenoise", "backgroundkey", "bwdif", "dedot", "deflicker", "deshake", "estdif", "fftdnoiz"),
    *("fieldmatch", "hqdn3d", "lagfun", "normalize", "photosensitivity", "tmidequalizer", "tmix", "w3fdif", "yadif"),
}
_ALTERNATIVES = {
    "eq": "use curves, colorlevels, hue or lutyuv",
    "hqdn3d": "use atadenoise or nlmeans, or --restore",
    "boxblur": "use avgblur or gblur",
    "smartblur": "use bilateral",
    "delogo": "use removelogo",
    "cropdetect": "use --crop auto",
    "colormatrix": "use colorspace",
    "zscale": "use colorspace",
    "vidstabdetect": "use --stabilize on",
    "vidstabtransform": "use --stabilize on",
}


def _split_chain(flag: str, text: str) -> list[tuple[str, str]]:
    """Return each filter's name and arguments, with one level of quotes and backslashes undone as FFmpeg does."""
    filters = [""]
    for quoted, escaped, plain in _TOKEN.findall(text):
        if plain in (";", "[", "]"):
            raise OptionError(f"{flag} takes one plain chain, such as hflip,negate: leave out labels and semicolons")
        if plain == ",":
            filters.append("")
        else:
            filters[-1] += quoted + escaped + plain
    parts = (each.strip().partition("=") for each in filters)
    return [(name.strip(), arguments) for name, _, arguments in parts]


def _check_name(flag: str, name: str) -> None:
    """Refuse a filter that PyAV lacks, or that is made to change the frames' number or order."""
    if name not in filters_available:
        similar = difflib.get_close_matches(name, filters_available, n=1)
        advice = _ALTERNATIVES.get(name) or (f"try {similar[0]}" if similar else "run ffmpeg for it, before or after")
        raise OptionError(f"{flag}: vsr's FFmpeg has no filter {name!r}: {advice}")
    if name in _RETIMING:
        raise OptionError(
            f"{flag}: {name} changes the number or the times of frames: run ffmpeg for it, before or after"
        )


@dataclass(frozen=True)
class FilterChain:
    """The filters that a `flag` names in its `text`, each as a name and its arguments."""

    flag: str
    text: str
    filters: tuple[tuple[str, str], ...]

    @classmethod
    def parse(cls, flag: str, text: str) -> "FilterChain":
        """Parse a chain, and check the names in it."""
        filters = _split_chain(flag, text)
        for name, _ in filters:
            _check_name(flag, name)
        return cls(flag, text, tuple(filters))

    def __str__(self) -> str:
        return self.text

    @property
    def keeps_state(self) -> bool:
        """Whether a frame's result may depend on other frames."""
        return any(name in _STATEFUL for name, _ in self.filters)

    def refuse(self, reason: str) -> OptionError:
        """Return the error for a chain that cannot be run."""
        return OptionError(f"{self.flag} {self.text} {reason}")


class RunningChain:
    """A chain's graph, for frames of one format. Its results have that format too, whatever its filters work in."""

    def __init__(self, chain: FilterChain, like: av.VideoFrame, picture_format: Format, rate: Fraction) -> None:
        self._chain = chain
        self._graph = Graph()
        self._graph.threads = 1
        source = self._graph.add(
            "buffer",
            video_size=picture_format.size,
            pix_fmt=like.format.name,
            time_base=str(TIME_BASE),
            frame_rate=str(rate),
            pixel_aspect=str(picture_format.pixel_aspect),
            colorspace=str(like.colorspace),
            range=str(like.color_range),
        )
        nodes = [source]
        for name, arguments in chain.filters:
            try:
                nodes.append(self._graph.add(name, arguments or None))
            except (av.FFmpegError, ValueError) as error:
                advice = f"check its options and files, as in 'ffmpeg -h filter={name}'"
                raise chain.refuse(f"fails at {name} ({describe_cause(error)}): {advice}") from error
            if (len(nodes[-1].inputs), len(nodes[-1].outputs)) != (1, 1):
                raise chain.refuse(f"fails at {name}: each filter must take one picture and give one")
        back = f"pix_fmts={name_planar_format(picture_format.layout)}"
        if like.colorspace in _MATRIX_NAMES:
            colour_range = "pc" if picture_format.colour.full_range else "tv"
            back += f":color_spaces={_MATRIX_NAMES[like.colorspace]}:color_ranges={colour_range}"
        try:
            self._graph.link_nodes(*nodes, self._graph.add("format", back), self._graph.add("buffersink")).configure()
        except (av.FFmpegError, ValueError) as error:
            raise chain.refuse(f"cannot run on this picture ({describe_cause(error)}): check its options") from error

    def push(self, frame: av.VideoFrame | None) -> Iterator[av.VideoFrame]:
        """Give the chain a frame, or None after the last, and yield the frames that are then ready."""
        try:
            self._graph.vpush(frame)
            with suppress(av.BlockingIOError, av.EOFError):
                while True:
                    yield self._graph.vpull()
        except av.FFmpegError as error:
            raise self._chain.refuse(f"fails ({describe_cause(error)}): check its options") from error


def build_timed_frame(frame: Frame) -> av.VideoFrame:
    """Return a frame as a chain takes it. An untagged matrix becomes the one that players assume."""
    is_yuv = frame.format.layout.model == "yuv"
    timed = build_frame(frame.planes, frame.format.with_matrix(frame.format.matrix) if is_yuv else frame.format)
    timed.time_base = TIME_BASE
    timed.pts = round(frame.time / TIME_BASE)
    return timed
