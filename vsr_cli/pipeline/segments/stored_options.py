"""The options that shape a job's segments, under the names that unfinished jobs keep on disk."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from vsr_cli.media.encoding import EncoderRequest
from vsr_cli.pipeline.job import StrPath
from vsr_cli.pipeline.plan import Plan
from vsr_cli.pipeline.segments.manifest import Fingerprint
from vsr_cli.pipeline.sizing import SizeRequest


@dataclass(frozen=True)
class Asked:
    """What the user gave, where the plan holds only what came of it."""

    method: str
    settings: Mapping[str, object]
    chroma: str
    size: SizeRequest
    encoder: EncoderRequest
    rate: Fraction | None
    deinterlace: str
    segment_frames: int | None
    reference_flow: StrPath | None


def stored_options(asked: Asked, plan: Plan) -> dict[str, Any]:
    size, encoder, recipe = asked.size, asked.encoder, plan.recipe
    return {
        "scale": size.scale,
        "width": size.width,
        "height": size.height,
        "start": plan.span.start,
        "end": plan.span.end,
        "codec": encoder.codec,
        "crf": encoder.crf,
        "pixel_format": encoder.pixel_format,
        "options": encoder.options,
        "lossless": encoder.lossless,
        "method": asked.method,
        "preset": recipe.preset,
        "blur": recipe.blur,
        "strength": recipe.strength,
        "noise": recipe.noise,
        "set": {key: str(value) for key, value in asked.settings.items()},
        "chroma": asked.chroma,
        "fps": asked.rate,
        "deinterlace": asked.deinterlace,
        "segment_frames": asked.segment_frames,
        "save_flow": plan.saves_flow,
        "reference_flow": asked.reference_flow and Fingerprint.of(Path(asked.reference_flow)).content,
        **{key: Fingerprint.of(Path(path).expanduser()).content for key, path in recipe.files.items()},
    }
