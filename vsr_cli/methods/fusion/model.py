"""A fusion model: an ONNX file whose metadata give its format, its scale and its graph's checksum."""

import hashlib
from pathlib import Path

from vsr_cli.arrays import Array
from vsr_cli.methods.fusion.evidence import channel_count
from vsr_cli.methods.fusion.margins import run_within_margins
from vsr_cli.methods.model_files import check_finite, check_format, reading_model
from vsr_cli.methods.networks.onnx_file import read_kernels, read_model
from vsr_cli.methods.networks.opencv_network import OpenCvNetwork
from vsr_cli.methods.networks.residual import Network, reach_of

FORMAT = 1
_LARGEST_BYTES = 100_000_000


def metadata_for(graph: bytes, scale: int) -> dict[str, str]:
    return {
        "vsr_kind": "fusion",
        "vsr_format": str(FORMAT),
        "vsr_scale": str(scale),
        "vsr_sha256": hashlib.sha256(graph).hexdigest(),
    }


class FusionModel:
    def __init__(self, path: Path) -> None:
        with reading_model(path, "fusion"), path.open("rb") as file:
            graph, metadata = read_model(data := file.read(_LARGEST_BYTES))
            check_format(path, int(metadata["vsr_format"]), FORMAT)
            self.scale = int(metadata["vsr_scale"])
            if not metadata_for(graph, self.scale).items() <= metadata.items():
                raise ValueError
            self.kernels = read_kernels(graph)
            check_finite(path, self.kernels)
            is_usual = Network.suits(self.kernels, channel_count(self.scale), self.scale**2)
        self.network = Network(self.kernels) if is_usual else OpenCvNetwork(data, reach_of(self.kernels))

    def correction(self, features: Array) -> Array:
        return run_within_margins(self.network.run, features, reach_of(self.kernels))
