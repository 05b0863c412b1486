"""The methods and models that a comparison tries."""

from collections.abc import Sequence
from pathlib import Path

from vsr_cli.methods.registry import METHODS, find_method
from vsr_cli.options import Given, MethodOptions
from vsr_cli.quality.page.exhibit import INPUT, LANCZOS, REFERENCE

Candidates = dict[str, MethodOptions]
"""Each by the name under which it is shown. Lanczos is the first."""


def _method_names(methods: str | None) -> list[str]:
    if methods is None:
        return [LANCZOS, *(name for name, method in METHODS.items() if method.solve)]
    return [find_method(name).name for name in (LANCZOS, *methods.replace(",", " ").split())]


def _label(model: str, models: Sequence[str]) -> str:
    """Return the file's name, or its path where that alone tells it from the others."""
    name, taken = Path(model).name, [*METHODS, INPUT, REFERENCE]
    if name not in taken and sum(Path(other).name == name for other in models) == 1:
        return name
    return f"./{model}" if model in taken else model


def parse_candidates(given: Given, methods: str | None, models: Sequence[str], device: str) -> Candidates:
    """The `device` is for the models from elsewhere."""
    models, names = list(dict.fromkeys(models)), _method_names(methods)
    own = {**given, "device": "cpu" if models else device}
    found = {name: MethodOptions.parse(own | {"method": name}) for name in names if name != "onnx" or not models}
    for model in models:
        options = MethodOptions.parse(own | {"model": model})
        if options.model:
            options = MethodOptions.parse({**given, "model": model, "device": device})
        found[_label(model, models)] = options
    return found
