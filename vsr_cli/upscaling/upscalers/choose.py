"""Make the upscaler that the options ask for."""

from pathlib import Path

from vsr_cli.errors import OptionError
from vsr_cli.methods.onnx.devices import Device
from vsr_cli.methods.onnx.model import examine
from vsr_cli.methods.onnx.parameters import OnnxParameters
from vsr_cli.methods.onnx.session import require_installed
from vsr_cli.methods.onnx.source import ModelSource
from vsr_cli.options.options import Options
from vsr_cli.upscaling.settings import MethodSettings
from vsr_cli.upscaling.upscalers.base import Upscaler
from vsr_cli.upscaling.upscalers.onnx import OnnxUpscaler
from vsr_cli.upscaling.upscalers.reconstructor import Reconstructor
from vsr_cli.upscaling.upscalers.resampler import Resampler


def _read_trained_scale(method: str, path: Path) -> int:
    """Return the scale of a model from `vsr train`. The modules that read one load Numba."""
    if method == "csc":
        from vsr_cli.methods.csc.model import CscModel

        return CscModel.load(path).scale
    from vsr_cli.methods.fusion.model import FusionModel

    return FusionModel(path).scale


def _make_onnx_upscaler(settings: MethodSettings, parameters: OnnxParameters, device: Device) -> OnnxUpscaler:
    """Read and probe an ONNX model, and return the upscaler that runs it."""
    if not parameters.model:
        raise OptionError("the method onnx needs a model: name its file with --model")
    model = examine(ModelSource.read(parameters.model), parameters.range)
    return OnnxUpscaler(settings, model.scale, model=model, device=device)


def choose_upscaler(options: Options, *, tolerates_gpu: bool = False) -> Upscaler:
    """Return the upscaler that the options ask for, having checked its parameters, its model and its device.

    A method that runs on the CPU alone refuses a --device that is a GPU, unless `tolerates_gpu`.
    """
    asked = options.method
    settings = MethodSettings.resolve(asked)
    if asked.device.is_gpu and options.work.scheduler is None:
        require_installed(asked.device)
    if isinstance(settings.parameters, OnnxParameters):
        return _make_onnx_upscaler(settings, settings.parameters, asked.device)
    if asked.device.is_gpu and not tolerates_gpu:
        raise OptionError(f"{settings.method.name} runs on the CPU alone: drop --device, or give an ONNX --model")
    if not settings.method.solve:
        return Resampler(settings)
    if asked.model is None:
        return Reconstructor(settings)
    return Reconstructor(settings, _read_trained_scale(settings.method.name, Path(asked.model).expanduser()))
