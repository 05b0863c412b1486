"""What the user asked for, parsed once. Each group takes its own keys from a mapping of the API's keywords."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

from vsr_cli.camera.model import Blur
from vsr_cli.errors import OptionError, require_number
from vsr_cli.machine import available_cores
from vsr_cli.media.write.encoding import EncoderOptions
from vsr_cli.methods.method import Method
from vsr_cli.methods.onnx.devices import Device
from vsr_cli.methods.onnx.model import OnnxModel, examine
from vsr_cli.methods.onnx.parameters import OnnxParameters
from vsr_cli.methods.onnx.session import require_installed
from vsr_cli.methods.onnx.source import ModelSource, method_of
from vsr_cli.methods.parameters import Parameters, TemporalParameters, is_path
from vsr_cli.methods.registry import find_method
from vsr_cli.operators.area import Area
from vsr_cli.parallel import MOST_CORES
from vsr_cli.picture.frame import Span
from vsr_cli.scale import DEFAULT_SCALE, LARGEST_SCALE, LARGEST_SIDE

Choice = TypeVar("Choice", bound=str)
Seconds = str | float | Fraction
StrPath = str | os.PathLike[str]
Given = Mapping[str, Any]
Deinterlace = Literal["auto", "on", "off", "tff", "bff", "telecine"]

_LOUDEST_NOISE, _SMALLEST_AREA = 64, 8
_ESTIMATED_BLURS: tuple[Literal["auto", "soft"], ...] = "auto", "soft"


def choose(option: str, value: str, choices: Sequence[Choice]) -> Choice:
    for choice in choices:
        if choice == value:
            return choice
    raise OptionError(f"unknown {option} {value!r}: use {', '.join(choices)}")


def parse_blur(text: str) -> Blur | Literal["auto", "soft"]:
    return choose("--blur", text, _ESTIMATED_BLURS) if text in _ESTIMATED_BLURS else Blur.parse(text, _ESTIMATED_BLURS)


def parse_strength(value: float) -> float:
    require_number("--strength", value)
    if value is None or not 0 <= value <= 1:
        raise OptionError(f"--strength {value} is not allowed: give 0 (Lanczos) to 1 (the method's whole result)")
    return float(value)


def parse_noise(value: str | float) -> float:
    try:
        noise = float(value)
    except (TypeError, ValueError):
        noise = math.nan
    if not 0 <= noise <= _LOUDEST_NOISE:
        raise OptionError(f"--noise {value} is not allowed: give a deviation from 0 to {_LOUDEST_NOISE}")
    return noise


def parse_area(option: str, value: object) -> Area:
    text = ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
    if not re.fullmatch(r"\s*[0-9]+\s*(,\s*[0-9]+\s*){3}", text):
        raise OptionError(f"{option} {text} is not X,Y,W,H: give four whole numbers, from the top left")
    if min((area := Area(*map(int, text.split(",")))).shape) < _SMALLEST_AREA:
        raise OptionError(f"{option} {text} is too small: give at least {_SMALLEST_AREA} pixels a side")
    return area


def _parse_time(option: str, value: Seconds) -> Fraction:
    if not isinstance(value, str) and 0 <= value < math.inf:
        return Fraction(str(value))
    if not re.fullmatch(r"(\d+:){0,2}(\d+\.?\d*|\.\d+)", text := str(value).strip()):
        raise OptionError(f"{option} {value} is not a time: give seconds, or [H:]M:S")
    return sum((Fraction(part) * 60**power for power, part in enumerate(reversed(text.split(":")))), Fraction(0))


def parse_span(start: Seconds | None, end: Seconds | None) -> Span:
    span = Span(_parse_time("--start", start or 0), None if end is None else _parse_time("--end", end))
    if span.ended_by(span.start):
        raise OptionError(f"--end {end} must come after --start {start or 0}")
    return span


def parse_rate(value: str | float | Fraction | None) -> Fraction | None:
    """Read --fps. 29.97 and its kin stand for the exact NTSC rates."""
    if value is None:
        return None
    try:
        rate = Fraction(str(value))
    except (ValueError, ZeroDivisionError):
        rate = Fraction(0)
    if not Fraction(1, 1000) <= rate <= 1000:
        raise OptionError(f"--fps {value} is not allowed: give a rate up to 1000, such as 25, 29.97 or 30000/1001")
    ntsc = (Fraction(whole * 1000, 1001) for whole in (24, 30, 48, 60, 120))
    return next((exact for exact in ntsc if abs(exact - rate) < Fraction(1, 200)), rate.limit_denominator(10_000))


@dataclass(frozen=True)
class SizeOptions:
    """How large the result is to be: by a scale, or to fit one side or both. A model may set the `factor` solved at."""

    scale: float | None = None
    width: int | None = None
    height: int | None = None
    factor: int | None = None

    def __post_init__(self) -> None:
        require_number("--scale", self.scale)
        require_number("--width", self.width, whole=True)
        require_number("--height", self.height, whole=True)
        sides = [side for side in (self.width, self.height) if side is not None]
        if self.scale is not None and sides:
            raise OptionError("--scale cannot go with --width or --height: give one or the other")
        if self.scale is not None and not 1 <= self.scale <= LARGEST_SCALE:
            raise OptionError(f"--scale {self.scale:g} is past the limit: give 1 to {LARGEST_SCALE}")
        if not all(1 <= side <= LARGEST_SIDE for side in sides):
            raise OptionError(f"--width and --height must be at least 1, and the limit is {LARGEST_SIDE:,} pixels")

    def for_model(self, factor: int | None) -> "SizeOptions":
        """Return the size when a model enlarges by `factor`, which is then also the default."""
        is_given = (self.scale, self.width, self.height) != (None, None, None)
        return replace(self, scale=self.scale if is_given else factor, factor=factor)

    @property
    def label(self) -> str:
        """What a default output's name says of its size."""
        if self.width and self.height:
            return f"{self.width}x{self.height}"
        if self.width or self.height:
            return f"{self.height}p" if self.height else f"{self.width}w"
        return f"x{self.scale or DEFAULT_SCALE:g}"


@dataclass(frozen=True)
class WorkOptions:
    """Where the work is done, and in what pieces."""

    jobs: int | None = None
    segment_frames: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        require_number("--jobs", self.jobs, whole=True)
        require_number("--segment-frames", self.segment_frames)
        if self.jobs is not None and not 1 <= self.jobs <= MOST_CORES:
            raise OptionError(f"--jobs {self.jobs} is not allowed: give 1 to {MOST_CORES}")
        if self.segment_frames is not None and self.segment_frames < 1:
            raise OptionError(f"--segment-frames {self.segment_frames} is not allowed: give 1 or more")

    @property
    def cores(self) -> int:
        return self.jobs or available_cores()


@dataclass(frozen=True)
class ReadOptions:
    """Which part of the input is read, and how it is restored. `rate` paces inputs with no timing of their own.

    `as_in_format_1` is set for a job that was begun in that format, which must keep the frames it began with.
    """

    span: Span = field(default_factory=Span)
    rate: Fraction | None = None
    deinterlace: Deinterlace = "auto"
    field_rate: str = "double"
    crop: Area | Literal["auto"] | None = None
    as_in_format_1: bool = False

    @classmethod
    def parse(cls, given: Given) -> "ReadOptions":
        span, rate = parse_span(given.get("start"), given.get("end")), parse_rate(given.get("fps"))
        mode = choose("--deinterlace", given.get("deinterlace", "auto"), get_args(Deinterlace))
        field_rate, crop = (
            choose("--field-rate", given.get("field_rate", "double"), ("double", "single")),
            given.get("crop"),
        )
        return cls(span, rate, mode, field_rate, crop if crop in (None, "auto") else parse_area("--crop", crop))


def _method_for(model: str, asked: str, settings: Mapping[str, object]) -> str:
    if "model" in settings:
        raise OptionError("--model and --set model both name a model: give one or the other")
    if not model:
        raise OptionError("--model is empty: name a file")
    if asked not in ("auto", needed := method_of(Path(model).expanduser())):
        raise OptionError(f"{model} is a model for the method {needed}, not {asked}: drop --method")
    return needed


@dataclass(frozen=True)
class MethodOptions:
    """How frames are enlarged, whatever they come from.

    `name` and `settings` are as given, and `method` and `parameters` what they mean. `noise` is None to be estimated.
    `model` is the one that `onnx` runs on the `device`. `factor` is its scale, or that of any that --model names.
    """

    name: str
    settings: Mapping[str, object]
    method: Method[Any]
    preset: str
    parameters: Parameters
    blur: Blur | Literal["auto", "soft"]
    noise: float | None
    chroma: str
    strength: float
    device: Device
    model: OnnxModel | None = None
    factor: int | None = None

    @classmethod
    def parse(cls, given: Given) -> "MethodOptions":
        name, settings = given.get("method", "auto"), dict(given.get("settings") or {})
        noise, path = given.get("noise", "auto"), given.get("model")
        if path is not None:
            name, settings = _method_for(os.fspath(path), name, settings), settings | {"model": os.fspath(path)}
        method = name if isinstance(name, Method) else find_method(name, settings)
        preset = choose("--preset", given.get("preset", "balanced"), list(method.presets))
        options = cls(
            name=name if isinstance(name, str) else method.name,
            settings=settings,
            method=method,
            preset=preset,
            parameters=method.presets[preset].with_settings(settings, method.name),
            blur=parse_blur(given.get("blur", "auto")),
            noise=None if noise == "auto" else parse_noise(noise),
            chroma=choose("--chroma", given.get("chroma", "auto"), ("auto", "learned", "resample", "reconstruct")),
            strength=parse_strength(given.get("strength", 1)),
            device=Device.parse(given.get("device", "auto")),
        )
        if options.device.is_gpu and not given.get("scheduler"):
            require_installed(options.device)
        if options.device.is_gpu and method.name != "onnx":
            raise OptionError(f"{method.name} runs on the CPU alone: drop --device, or give an ONNX --model")
        return options._with_model() if path is not None or method.name == "onnx" else options

    def _with_model(self) -> "MethodOptions":
        if not (path := self.files.get("model")):
            raise OptionError("the method onnx needs a model: name its file with --model")
        if isinstance(self.parameters, OnnxParameters):
            model = examine(ModelSource.read(path), self.parameters.range)
            return replace(self, model=model, factor=model.scale)
        from vsr_cli.methods.csc.model import CscModel
        from vsr_cli.methods.fusion.model import FusionModel  # it loads Numba

        load = CscModel.load if self.method.name == "csc" else FusionModel
        return replace(self, factor=load(Path(path).expanduser()).scale)

    @property
    def stated_blur(self) -> Blur:
        """The blur that was given, or else the usual one."""
        return self.blur if isinstance(self.blur, Blur) else Blur("bicubic")

    @property
    def blends(self) -> bool:
        return isinstance(self.parameters, TemporalParameters) and self.parameters.blends

    @property
    def files(self) -> dict[str, str]:
        """The parameters that name a file."""
        values = {spec.name: getattr(self.parameters, spec.name) for spec in fields(self.parameters) if is_path(spec)}
        return {name: value for name, value in values.items() if value}

    def portable(self) -> "MethodOptions":
        """Return the options for a process that has another working folder."""
        absolute = {name: str(Path(value).expanduser().absolute()) for name, value in self.files.items()}
        return replace(self, settings={}, parameters=replace(self.parameters, **absolute))

    def facts(self) -> dict[str, Any]:
        """Return a report's account of the method."""
        return {"method": self.method.name, "preset": self.preset, "parameters": asdict(self.parameters)}


@dataclass(frozen=True)
class ScoringOptions:
    """What is measured and written beside the result."""

    reference: str | None
    side_by_side: str | None
    reference_flow: Path | None
    save_flow: Path | None
    reports: tuple[Path, ...]

    @classmethod
    def parse(cls, given: Given) -> "ScoringOptions":
        reference, both = (os.fspath(given[key]) if given.get(key) else None for key in ("reference", "side_by_side"))
        true_flow, flow = (Path(given[key]) if given.get(key) else None for key in ("reference_flow", "save_flow"))
        reports = given.get("reports") or ()
        paths = tuple(map(Path, [reports] if isinstance(reports, str | os.PathLike) else reports))
        return cls(reference, both, true_flow, flow, paths)

    @property
    def reads_back(self) -> bool:
        """Whether the result is read again once it is written."""
        return bool(self.reference or self.reports or self.side_by_side)

    @property
    def reads_twice(self) -> bool:
        """Whether the input is."""
        return self.reads_back or bool(self.reference_flow)


@dataclass(frozen=True)
class Options:
    """All that the user asked of a job, in groups. Each stage is handed only its own."""

    method: MethodOptions
    size: SizeOptions
    reading: ReadOptions
    work: WorkOptions
    encoder: EncoderOptions
    scoring: ScoringOptions

    @classmethod
    def parse(cls, given: Given) -> "Options":
        get, passed_on = given.get, {key: str(value) for key, value in (given.get("encoder_options") or {}).items()}
        return cls(
            method := MethodOptions.parse(given),
            SizeOptions(get("scale"), get("width"), get("height")).for_model(method.factor),
            ReadOptions.parse(given),
            WorkOptions(get("jobs"), get("segment_frames"), get("scheduler")),
            EncoderOptions(get("codec"), get("crf"), get("pix_fmt"), passed_on, get("lossless", False)),
            ScoringOptions.parse(given),
        )
