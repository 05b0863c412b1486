"""A fusion model: an ONNX file whose metadata give its format, its scale and its graph's checksum.

Format 1 holds one network. Format 2 holds one for each `Part` that was trained, and shows them more. In format 3,
those for frames and fields may be recurrent, as their number of inputs tells.
"""

import hashlib
from pathlib import Path
from typing import Literal, get_args

from vsr_cli.arrays import Array
from vsr_cli.methods.fusion.colour import colour_channel_count
from vsr_cli.methods.fusion.evidence import RECURRENT, channel_count, contrast_channel
from vsr_cli.methods.fusion.margins import run_within_margins
from vsr_cli.methods.model_files import check_finite, check_format, find_model, reading_model
from vsr_cli.methods.networks.onnx_file import read_kernels, read_model
from vsr_cli.methods.networks.opencv_network import OpenCvNetwork
from vsr_cli.methods.networks.residual import ResidualNetwork, sum_reach

FORMAT = 3
Part = Literal["frames", "fields", "colour"]
PARTS: tuple[Part, ...] = get_args(Part)
LARGEST_SHIPPED = 4
_LARGEST_BYTES = 100_000_000


def metadata_for(graph: bytes, scale: int, version: int = FORMAT) -> dict[str, str]:
    return {
        "vsr_kind": "fusion",
        "vsr_format": str(version),
        "vsr_scale": str(scale),
        "vsr_sha256": hashlib.sha256(graph).hexdigest(),
    }


def ends_of(part: Part, scale: int, version: int = RECURRENT) -> tuple[int, int]:
    """Return how many channels a part's network takes, and how many it gives."""
    if part == "colour":
        return colour_channel_count(scale), 2 * scale**2
    return channel_count(scale, version), scale**2


class FusionModel:
    """The networks of one file. `kernels` holds each part's weights, first layer first."""

    def __init__(self, path: Path) -> None:
        with reading_model(path, "fusion"), path.open("rb") as file:
            graph, metadata = read_model(data := file.read(_LARGEST_BYTES))
            self.version, self.scale = int(metadata["vsr_format"]), int(metadata["vsr_scale"])
            check_format(path, self.version, FORMAT)
            if not metadata_for(graph, self.scale, self.version).items() <= metadata.items():
                raise ValueError
            self.kernels: dict[Part, list[Array]] = {}
            for name, weights in read_kernels(graph).items():
                part = PARTS[PARTS.index(name.partition(".")[0])] if self.version > 1 else "frames"
                self.kernels.setdefault(part, []).append(weights)
            self.networks: dict[Part, ResidualNetwork | OpenCvNetwork] = {}
            for part in {"frames": None, **self.kernels}:
                check_finite(path, kernels := self.kernels[part])
                is_usual = ResidualNetwork.supports(kernels, *ends_of(part, self.scale, self.channel_version(part)))
                if not is_usual and self.version > 1:
                    raise ValueError
                self.networks[part] = ResidualNetwork(kernels) if is_usual else OpenCvNetwork(data, sum_reach(kernels))

    def channel_version(self, part: Part) -> int:
        """Return the version of the channels that a part's network takes."""
        is_recurrent = self.kernels[part][0].shape[1] == channel_count(self.scale, RECURRENT)
        return self.version if is_recurrent else min(self.version, RECURRENT - 1)

    def correction(self, features: Array, part: Part = "frames") -> Array:
        run, reach = self.networks[part].run, sum_reach(self.kernels[part])
        if part == "colour":
            return run(features)
        return run_within_margins(run, features, features[contrast_channel(self.scale)], reach)


def fusion_model(own: str, scale: int, is_small: bool = False) -> FusionModel:
    """Return the user's model, or else the package's for a scale."""
    name = f"fusion_x{min(scale, LARGEST_SHIPPED)}{'_small' * (is_small and scale == 2)}.onnx"
    return find_model(FusionModel, own, name, scale)
