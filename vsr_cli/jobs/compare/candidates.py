"""The methods and models that a comparison tries."""

from collections.abc import Sequence
from pathlib import Path

from vsr_cli.methods.registry import METHODS, find_method
from vsr_cli.options.options import Keywords, Options
from vsr_cli.quality.page.exhibit import INPUT, LANCZOS, REFERENCE
from vsr_cli.upscaling.upscalers.base import Upscaler
from vsr_cli.upscaling.upscalers.choose import choose_upscaler

Candidates = dict[str, Upscaler]
"""Each upscaler by the name under which it is shown. Lanczos is the first."""


def _list_method_names(methods: str | None) -> list[str]:
    """List Lanczos and the methods that --methods names, or by default all that reconstruct."""
    if methods is None:
        return [LANCZOS, *(name for name, method in METHODS.items() if method.solve)]
    return [find_method(name).name for name in (LANCZOS, *methods.replace(",", " ").split())]


def _label_model(model: str, models: Sequence[str]) -> str:
    """Return a model's file name, or its path where only that tells it from the other candidates."""
    name = Path(model).name
    taken = [*METHODS, INPUT, REFERENCE]
    is_unique = [Path(other).name for other in models].count(name) == 1
    if is_unique and name not in taken:
        return name
    return f"./{model}" if model in taken else model


def choose_candidates(keywords: Keywords, methods: str | None, models: Sequence[str]) -> Candidates:
    """Make an upscaler for each method and model. Where there are models, --device is meant for them."""
    models = list(dict.fromkeys(models))

    def choose(**choice: str) -> Upscaler:
        return choose_upscaler(Options.parse({**keywords, **choice}), tolerates_gpu=bool(models))

    names = _list_method_names(methods)
    if models:
        names = [name for name in names if name != "onnx"]  # the models stand for it
    candidates = {name: choose(method=name) for name in names}
    return candidates | {_label_model(model, models): choose(model=model) for model in models}
