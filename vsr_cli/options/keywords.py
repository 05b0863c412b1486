"""The options as keywords of the Python API, with the types that a caller may pass."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import wraps
from typing import Any, ParamSpec, TypedDict, TypeVar

from vsr_cli.options.options import DECLARED
from vsr_cli.options.values import Seconds, StrPath

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class ArrayKeywords(TypedDict, total=False):
    """The keywords of `upscale` and `upscale_frames`."""

    method: str
    model: StrPath | None
    device: str
    preset: str
    settings: Mapping[str, object] | None
    blur: str
    noise: str | float
    chroma: str
    strength: float
    restore: str
    look: str | None
    restore_model: StrPath | None
    deflicker: str | bool
    despot: str | bool
    stabilize: str | bool
    pre_filter: str | None
    sharpen: float
    grain: float
    post_filter: str | None


class FileKeywords(ArrayKeywords, total=False):
    """The keywords of `upscale_file`."""

    scale: float | None
    width: int | None
    height: int | None
    title: int | None
    start: Seconds | None
    end: Seconds | None
    fps: str | float | Fraction | None
    deinterlace: str
    field_rate: str
    crop: str | tuple[int, int, int, int] | None
    aspect: str | float | Fraction | None
    codec: str | None
    crf: float | None
    pix_fmt: str | None
    encoder_options: Mapping[str, str] | None
    lossless: bool
    reference: StrPath | None
    reference_flow: StrPath | None
    save_flow: StrPath | None
    reports: Sequence[StrPath]
    side_by_side: StrPath | None
    jobs: int | None
    segment_frames: int | None
    scheduler: str | None


def expand_keywords(keywords: Any) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Return a decorator that replaces `**keywords` in a function's signature by the members of a `TypedDict`.

    `help` and `inspect.signature` then show each keyword with its declared default, and any other is a `TypeError`.
    """
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=DECLARED[name].default, annotation=annotation)
        for name, annotation in keywords.__annotations__.items()
    ]

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        signature = inspect.signature(function)
        named = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
        signature = signature.replace(parameters=[*named, *added])

        @wraps(function)
        def call_checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            for name in kwargs:
                if name not in signature.parameters:
                    raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}")
            return function(*args, **kwargs)

        annotations = {name: parameter.annotation for name, parameter in signature.parameters.items()}
        call_checked.__annotations__ = annotations | {"return": signature.return_annotation}
        call_checked.__signature__ = signature  # type: ignore[attr-defined]
        return call_checked

    return decorate
