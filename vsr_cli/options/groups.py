"""Every option of a job, each declared once, in the groups that `--help` shows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Literal

from vsr_cli.errors import OptionError
from vsr_cli.machine import count_available_cores
from vsr_cli.methods.onnx.devices import Device
from vsr_cli.options import values
from vsr_cli.options.declaration import Option, declare
from vsr_cli.scale import DEFAULT_SCALE

if TYPE_CHECKING:
    from vsr_cli.camera.model import Blur
    from vsr_cli.media.write.encoding import EncoderOptions
    from vsr_cli.operators.area import Area
    from vsr_cli.picture.frame import Span

Deinterlace = Literal["auto", "on", "off", "tff", "bff", "telecine", "by flags", "on by flags"]
"""How the scan is decided. The last two trust the file's flags in place of the picture, and have no flag."""


@dataclass(frozen=True)
class SizeOptions:
    """How large the result is to be: by a scale, or to fit one side or both."""

    heading: ClassVar[str] = "Size"

    scale: float | None = declare(
        Option(
            flags=["-s", "--scale"],
            kind="number",
            metavar="F",
            parse=values.parse_scale,
            help="1 to 8; 1 only cleans up.  [default: 2, or the model's]",
            manual="1 to 8; by default 2, or the model's. 1 cleans without sharpening, unless `--blur` is given."
            " A fraction is solved at the next whole factor, then resampled",
        )
    )
    width: int | None = declare(
        Option(
            flags=["--width"],
            kind="integer",
            metavar="N",
            parse=values.parse_side,
            help="A target width instead; the displayed shape is kept.",
            manual="A target width instead of a scale. The result has square pixels",
        )
    )
    height: int | None = declare(
        Option(
            flags=["--height"],
            kind="integer",
            metavar="N",
            parse=values.parse_side,
            help="A target height; with --width, the picture fits both.",
            manual="A target height. With `--width`, the picture fits inside both",
        )
    )

    def __post_init__(self) -> None:
        if self.scale is not None and (self.width or self.height):
            raise OptionError("--scale cannot go with --width or --height: give one or the other")

    def default_to(self, scale: int | None) -> "SizeOptions":
        """Return these options, with this scale if no size was given."""
        return replace(self, scale=scale) if self == SizeOptions() else self

    @property
    def label(self) -> str:
        """The part of a default output's name that gives its size, such as `x2` or `1080p`."""
        if self.width and self.height:
            return f"{self.width}x{self.height}"
        if self.height:
            return f"{self.height}p"
        if self.width:
            return f"{self.width}w"
        return f"x{self.scale or DEFAULT_SCALE:g}"


@dataclass(frozen=True)
class MethodOptions:
    """How frames are enlarged, whatever they come from."""

    heading: ClassVar[str] = "Method"

    method: str = declare(
        Option(
            flags=["-m", "--method"],
            metavar="NAME",
            default="auto",
            help="See 'vsr methods'.  [default: auto]",
            manual="`auto` (the best general method of the release, now `fusion`), or a name from `vsr methods`",
        )
    )
    model: str | None = declare(
        Option(
            flags=["--model"],
            kind="path",
            parse=values.parse_model,
            changes_frames=False,  # it is stored as the setting `model`, with a digest of the file
            help="An ONNX model, or one from 'vsr train'.",
            manual="An ONNX model, or one from `vsr train`; see [models from elsewhere](models.md)",
        )
    )
    device: Device = declare(
        Option(
            flags=["--device"],
            metavar="NAME[:N]",
            default="auto",
            parse=values.parse_device,
            changes_frames=False,
            help="For an ONNX model: auto (default: a GPU if one works), cpu, cuda, directml, coreml or openvino.",
            manual="Where an ONNX model runs; see [GPUs](models.md#gpus)",
        )
    )
    preset: str = declare(
        Option(
            flags=["-p", "--preset"],
            metavar="NAME",
            default="balanced",
            choices=["fast", "balanced", "best"],
            help="fast, balanced or best.  [default: balanced]",
            manual="`fast`, `balanced` (default) or `best`",
        )
    )
    settings: Mapping[str, str] = declare(
        Option(
            flags=["--set"],
            kind="pairs",
            parse=values.parse_pairs,
            help="A parameter of the method; repeatable.",
            manual="One of the method's parameters; repeatable."
            " With `auto`, keys that only `sequential` has choose that method",
        )
    )
    blur: "Blur | values.EstimatedBlur" = declare(
        Option(
            flags=["--blur"],
            metavar="KIND",
            default="auto",
            parse=values.parse_blur,
            help="auto (default: a sharp camera), soft (sharpen as much as the picture looks soft), bicubic, box or"
            " gaussian:SIGMA (output pixels).",
            manual="The [camera](real-footage.md#blur): `auto` (default, a sharp one), `soft` (as soft as the picture"
            " looks), `bicubic` (antialiased, a = -0.5), `box`, or `gaussian:SIGMA` in output pixels",
        )
    )
    noise: float | None = declare(
        Option(
            flags=["--noise"],
            metavar="SIGMA",
            default="auto",
            parse=values.parse_noise,
            help="auto (default), or a deviation in 8-bit levels.",
            manual="`auto` (default), or a standard deviation in 8-bit levels, 0 to 64",
        )
    )
    chroma: str = declare(
        Option(
            flags=["--chroma"],
            metavar="HOW",
            default="auto",
            choices=["auto", "learned", "resample", "reconstruct"],
            help="auto (default: learned for fusion), learned, resample, or reconstruct to solve it as luma is.",
            manual="`learned`, [guided by the luma](fusion.md#colour); `resample`; or `reconstruct`, to solve the"
            " colour planes as luma is. `auto` (default) is `learned` for `fusion`, and else `resample`",
        )
    )
    strength: float = declare(
        Option(
            flags=["--strength"],
            kind="number",
            metavar="F",
            default=1,
            parse=values.parse_strength,
            help="From 0, Lanczos, to 1, the whole result.  [default: 1]",
            manual="From 0, Lanczos, to 1 (default), the method's whole result."
            " Lower it to keep grain and skin texture",
        )
    )


@dataclass(frozen=True)
class RestoreOptions:
    """Whether worn footage is restored, and how it is to look."""

    heading: ClassVar[str] = "Restoring"

    restore: str = declare(
        Option(
            flags=["--restore"],
            metavar="KIND",
            default="auto",
            choices=["auto", "off", "tape", "web", "film", "cartoon"],
            off="off",
            help="auto (default: read from the picture), off, tape, web, film or cartoon.",
            manual="`auto` (default) [restores worn footage](restoring.md), and reads its kind from the picture."
            " `off`, `tape`, `web`, `film` and `cartoon` overrule it",
        )
    )
    look: str | None = declare(
        Option(
            flags=["--look"],
            metavar="NAME",
            choices=["faithful", "natural", "crisp"],
            help="faithful, natural or crisp.  [default: natural, or faithful with --reference]",
            manual="The [look](restoring.md#looks) of restored footage: `faithful`, `natural` or `crisp`."
            " By default `natural`, or `faithful` with `--reference`",
        )
    )
    restore_model: str | None = declare(
        Option(
            flags=["--restore-model"],
            kind="path",
            parse=values.parse_existing_file,
            store=values.digest_file,
            help="A model from 'vsr train restore'.",
            manual="A model from [`vsr train restore`](training.md#a-restoring-model)",
        )
    )

    def check_together(self) -> None:
        """Refuse options that mean nothing while restoring is off."""
        for flag, value in (("--look", self.look), ("--restore-model", self.restore_model)):
            if value and self.restore == "off":
                raise OptionError(f"{flag} is for restored footage, so it cannot go with --restore off: drop either")


@dataclass(frozen=True)
class ReadOptions:
    """Which part of the input is read, and how it is made into whole frames.

    The last three fields have no flag, and only an unfinished job's plan sets them: the `stream` to read in place of
    the likeliest one, whether a broadcast or a disc whose timestamps restart gets a mended clock, and whether
    `--crop auto` looks for more than black bars.
    """

    heading: ClassVar[str] = "Input"

    title: int | Literal["all"] | None = declare(
        Option(
            flags=["--title"],
            metavar="N",
            parse=values.parse_title,
            help="A DVD's title, or all for a file of each.  [default: the longest]",
            manual="A [DVD's](discs.md#dvds) title, by default the longest. `all` makes a file of each",
        )
    )
    start: Fraction = declare(
        Option(
            flags=["--start"],
            metavar="T",
            parse=values.parse_start,
            help="Begin here: seconds or [H:]M:S.",
            manual="Begin at this time: seconds, or `[H:]M:S`",
        )
    )
    end: Fraction | None = declare(
        Option(flags=["--end"], metavar="T", parse=values.parse_time, help="Stop before here.")
    )
    fps: Fraction | None = declare(
        Option(
            flags=["--fps"],
            metavar="RATE",
            parse=values.parse_rate,
            help="The rate of a folder of frames.  [default: 25]",
            manual="The rate of a frame folder or a bare stream: `25` (default), `29.97`, `30000/1001`",
        )
    )
    deinterlace: Deinterlace = declare(
        Option(
            flags=["--deinterlace"],
            metavar="HOW",
            default="auto",
            choices=["auto", "on", "off", "tff", "bff", "telecine"],
            help="auto (default: read from the picture), on, off, tff, bff or telecine.",
            manual="`auto` (default) reads the scan from the picture. `on`, `off`, `tff`, `bff` and `telecine`"
            " overrule it; see [discs and tapes](discs.md)",
        )
    )
    field_rate: str = declare(
        Option(
            flags=["--field-rate"],
            metavar="RATE",
            default="double",
            choices=["double", "single"],
            help="double (default: a frame for each field), or single for half as many.",
            manual="`double` (default), a frame for each field; or `single`, one for each pair",
        )
    )
    crop: "Area | Literal['auto'] | None" = declare(
        Option(
            flags=["--crop"],
            metavar="X,Y,W,H",
            parse=values.parse_crop,
            store=values.store_crop,
            help="Keep only this part; auto removes black bars and a tape's borders.",
            manual="Keep only this part. `auto` removes black bars, and a tape's borders and torn rows",
        )
    )
    aspect: Fraction | None = declare(
        Option(
            flags=["--aspect"],
            metavar="W:H",
            parse=values.parse_aspect,
            help="The displayed shape of an untagged or wrongly tagged input, such as 4:3.",
            manual="The displayed shape of an untagged or wrongly tagged input, such as `4:3`."
            " It is that of the whole frame, before `--crop`",
        )
    )
    stream: int | None = None
    mends_clock: bool = True
    finds_borders: bool = True

    def __post_init__(self) -> None:
        if self.end is not None and self.end <= self.start:
            raise OptionError(f"--end {float(self.end):g} must come after --start {float(self.start):g}")

    @property
    def title_number(self) -> int | None:
        """The one title that is asked for, or None for the longest."""
        if self.title == "all":
            raise OptionError("--title all is for the commands upscale and batch: give a number, which inspect lists")
        return self.title

    @property
    def span(self) -> "Span":
        """The stretch of time from --start to --end."""
        from vsr_cli.picture.frame import Span

        return Span(self.start, self.end)


@dataclass(frozen=True)
class EncodingOptions:
    """How the result is encoded."""

    heading: ClassVar[str] = "Encoding"

    codec: str | None = declare(
        Option(
            flags=["--codec"],
            metavar="NAME",
            help="An FFmpeg encoder, such as libx265.",
            manual="An FFmpeg encoder, such as `libx265`; see [encoding](formats.md#encoding)",
        )
    )
    crf: float | None = declare(
        Option(
            flags=["--crf"],
            kind="number",
            metavar="N",
            parse=values.parse_number,
            help="The encoder's quality; lower is better.",
        )
    )
    pix_fmt: str | None = declare(
        Option(flags=["--pix-fmt"], metavar="NAME", help="An FFmpeg pixel format, such as yuv444p.")
    )
    encoder_options: Mapping[str, str] = declare(
        Option(
            flags=["--encoder-option"],
            kind="pairs",
            parse=values.parse_pairs,
            help="Passed to the encoder; repeatable.",
        )
    )
    lossless: bool = declare(
        Option(flags=["--lossless"], kind="switch", default=False, help="Store the result exactly.")
    )

    def make_request(self) -> "EncoderOptions":
        """Return these options as the encoder takes them. Raises `OptionError` for an unknown codec."""
        from vsr_cli.media.write.encoding import EncoderOptions

        return EncoderOptions(self.codec, self.crf, self.pix_fmt, self.encoder_options, self.lossless)


@dataclass(frozen=True)
class ScoringOptions:
    """What is measured and written beside the result."""

    heading: ClassVar[str] = "Scores and reports"

    reference: str | None = declare(
        Option(
            flags=["--reference"],
            kind="path",
            parse=values.parse_name,
            changes_frames=False,
            help="Ground truth to score against.",
            manual="Ground truth to score against; see [reports](reports.md)",
        )
    )
    # A segment keeps its motion only if one of the next two is given, so the job stores whether they are.
    reference_flow: Path | None = declare(
        Option(
            flags=["--reference-flow"],
            kind="path",
            metavar="DIR",
            parse=values.parse_path,
            store=bool,
            help="True motion, as .flo files.",
        )
    )
    save_flow: Path | None = declare(
        Option(
            flags=["--save-flow"],
            kind="path",
            metavar="DIR",
            parse=values.parse_path,
            store=bool,
            help="Write the motion as .flo files.",
        )
    )
    reports: tuple[Path, ...] = declare(
        Option(
            flags=["--report"],
            kind="paths",
            default=(),
            parse=values.parse_paths,
            changes_frames=False,
            help="Write .html, .json or .csv; repeatable.",
        )
    )
    side_by_side: str | None = declare(
        Option(
            flags=["--side-by-side"],
            kind="path",
            parse=values.parse_name,
            changes_frames=False,
            help="Also write a video of Lanczos beside the result.",
            manual="Also write a video of Lanczos beside the result, or a still for a still."
            " It is made from the result as written",
        )
    )

    @property
    def keeps_flow(self) -> bool:
        """Whether the motion between frames is needed, to be saved or scored."""
        return bool(self.save_flow or self.reference_flow)

    @property
    def reads_result_back(self) -> bool:
        """Whether the result is read again once it is written."""
        return bool(self.reference or self.reports or self.side_by_side)

    @property
    def reads_input_twice(self) -> bool:
        """Whether the input is read more than once, which a pipe allows only if it is copied first."""
        return self.reads_result_back or bool(self.reference_flow)


@dataclass(frozen=True)
class WorkOptions:
    """How many cores or which cluster a job uses, and how many frames each segment holds."""

    heading: ClassVar[str] = "Cores and resuming"

    jobs: int | None = declare(
        Option(
            flags=["-j", "--jobs"],
            kind="integer",
            metavar="N",
            parse=values.parse_cores,
            changes_frames=False,
            help="Cores to use.  [default: all]",
            manual="The [cores](long-jobs.md#cores) to use; by default all",
        )
    )
    segment_frames: int | None = declare(
        Option(
            flags=["--segment-frames"],
            kind="integer",
            metavar="N",
            parse=values.parse_count,
            help="The unit of resuming.  [default: up to 250]",
            manual="The unit of [resuming](long-jobs.md#resuming); by default up to 250",
        )
    )
    scheduler: str | None = declare(
        Option(
            flags=["--scheduler"],
            metavar="ADDRESS",
            changes_frames=False,
            help="Run on this Dask cluster.",
            manual="Run on this Dask [cluster](long-jobs.md#clusters)",
        )
    )

    @property
    def cores(self) -> int:
        """The number of cores that the job may use."""
        return self.jobs or count_available_cores()
