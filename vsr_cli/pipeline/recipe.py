"""How frames are to be enlarged, whatever they come from."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from vsr_cli.camera.model import Blur
from vsr_cli.methods.method import Method
from vsr_cli.methods.parameters import Parameters, TemporalParameters, is_path
from vsr_cli.methods.registry import find_method
from vsr_cli.pipeline.options import choose, parse_noise


@dataclass(frozen=True)
class Recipe:
    """`blur` and `noise` are None where they are to be estimated."""

    method: Method[Any]
    preset: str
    parameters: Parameters
    blur: Blur | None
    noise: float | None
    reconstruct_chroma: bool

    @classmethod
    def from_options(
        cls,
        method: str | Method[Any],
        preset: str,
        settings: Mapping[str, object] | None,
        blur: str,
        noise: str | float,
        chroma: str,
    ) -> "Recipe":
        found = find_method(method, settings or {}) if isinstance(method, str) else method
        defaults = found.presets[choose("--preset", preset, list(found.presets))]
        return cls(
            method=found,
            preset=preset,
            parameters=defaults.with_settings(settings or {}, found.name),
            blur=None if blur == "auto" else Blur.parse(blur),
            noise=None if noise == "auto" else parse_noise(noise),
            reconstruct_chroma=choose("--chroma", chroma, ("resample", "reconstruct")) == "reconstruct",
        )

    @property
    def blends(self) -> bool:
        return isinstance(self.parameters, TemporalParameters) and self.parameters.blends

    @property
    def files(self) -> dict[str, str]:
        """The parameters that name a file."""
        values = {spec.name: getattr(self.parameters, spec.name) for spec in fields(self.parameters) if is_path(spec)}
        return {name: value for name, value in values.items() if value}

    def portable(self) -> "Recipe":
        """Return the recipe for a process that has another working folder."""
        absolute = {name: str(Path(value).expanduser().absolute()) for name, value in self.files.items()}
        return replace(self, parameters=replace(self.parameters, **absolute))
