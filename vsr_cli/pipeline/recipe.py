"""How frames are to be enlarged, whatever they come from."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal

from vsr_cli.camera.model import Blur
from vsr_cli.methods.method import Method
from vsr_cli.methods.parameters import Parameters, TemporalParameters, is_path
from vsr_cli.methods.registry import find_method
from vsr_cli.pipeline.options import choose, parse_blur, parse_noise, parse_strength


@dataclass(frozen=True)
class Recipe:
    """`noise` is None where it is to be estimated."""

    method: Method[Any]
    preset: str
    parameters: Parameters
    blur: Blur | Literal["auto", "soft"]
    noise: float | None
    reconstruct_chroma: bool
    strength: float = 1

    @classmethod
    def from_options(
        cls,
        method: str | Method[Any],
        preset: str,
        settings: Mapping[str, object] | None,
        blur: str,
        noise: str | float,
        chroma: str,
        strength: float = 1,
    ) -> "Recipe":
        found = find_method(method, settings or {}) if isinstance(method, str) else method
        defaults = found.presets[choose("--preset", preset, list(found.presets))]
        return cls(
            method=found,
            preset=preset,
            parameters=defaults.with_settings(settings or {}, found.name),
            blur=parse_blur(blur),
            noise=None if noise == "auto" else parse_noise(noise),
            reconstruct_chroma=choose("--chroma", chroma, ("resample", "reconstruct")) == "reconstruct",
            strength=parse_strength(strength),
        )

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

    def portable(self) -> "Recipe":
        """Return the recipe for a process that has another working folder."""
        absolute = {name: str(Path(value).expanduser().absolute()) for name, value in self.files.items()}
        return replace(self, parameters=replace(self.parameters, **absolute))
