"""What the options for the method mean: which method, with which parameters."""

from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from vsr_cli.camera.model import Blur
from vsr_cli.methods.method import Method
from vsr_cli.methods.parameters import Parameters, TemporalParameters, is_path
from vsr_cli.methods.registry import find_method
from vsr_cli.options.groups import MethodOptions
from vsr_cli.options.values import EstimatedBlur


@dataclass(frozen=True)
class MethodSettings:
    """A method with its parameters, and what the user said of the camera and the colour. No `noise` means estimate."""

    method: Method[Any]
    preset: str
    parameters: Parameters
    blur: Blur | EstimatedBlur
    noise: float | None
    chroma: str

    @classmethod
    def resolve(cls, options: MethodOptions, method: Method[Any] | None = None) -> "MethodSettings":
        """Look up the method that the options name, unless one is given, and apply --set to its preset."""
        method = method or find_method(options.method, options.settings)
        parameters = method.presets[options.preset].with_settings(options.settings, method.name)
        return cls(method, options.preset, parameters, options.blur, options.noise, options.chroma)

    @property
    def stated_blur(self) -> Blur:
        """The blur that was given, or else the usual one."""
        return self.blur if isinstance(self.blur, Blur) else Blur("bicubic")

    @property
    def is_temporal(self) -> bool:
        """Whether the method follows the motion between frames."""
        return isinstance(self.parameters, TemporalParameters)

    @property
    def blended_frames(self) -> int:
        """How many of the frames that two windows share are solved by both, and blended, at most."""
        return self.parameters.blended_frames if isinstance(self.parameters, TemporalParameters) else 0

    @property
    def files(self) -> dict[str, str]:
        """The parameters that name a file, with the names that were given."""
        names = {spec.name: getattr(self.parameters, spec.name) for spec in fields(self.parameters) if is_path(spec)}
        return {key: name for key, name in names.items() if name}

    def make_paths_absolute(self) -> "MethodSettings":
        """Return the settings for a process that has another working folder."""
        absolute = {key: str(Path(name).expanduser().absolute()) for key, name in self.files.items()}
        return replace(self, parameters=replace(self.parameters, **absolute))

    def describe(self) -> dict[str, Any]:
        """Return a report's entries for the method."""
        return {"method": self.method.name, "preset": self.preset, "parameters": asdict(self.parameters)}
