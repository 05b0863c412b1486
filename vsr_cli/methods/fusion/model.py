"""Load a fusion model: an ONNX file whose metadata give its format, its scale and its graph's checksum.

Format 1 holds one network. Format 2 holds one for each `Part` that was trained, and gives them more input channels. In
format 3, those for frames and fields may be recurrent, as their number of input channels shows.

A network runs as its graph says. The fast kernel takes only a graph that is exactly what it computes.
"""

import hashlib
from pathlib import Path
from typing import Literal, get_args

from vsr_cli.arrays import Array
from vsr_cli.errors import VsrError
from vsr_cli.methods.fusion.colour import count_colour_channels
from vsr_cli.methods.fusion.evidence import RECURRENT, count_channels, locate_contrast_channel
from vsr_cli.methods.fusion.margins import run_within_margins
from vsr_cli.methods.model_files import check_finite, check_format, find_model, reading_model
from vsr_cli.methods.networks.general import GeneralNetwork
from vsr_cli.methods.networks.graphs import extract_network, list_conv_weights, match_residual
from vsr_cli.methods.networks.onnx_file import Graph, read_graph, read_model
from vsr_cli.methods.networks.residual import ResidualNetwork
from vsr_cli.methods.shipped import name_fusion_model

FORMAT = 3
"""The newest format of model files."""

Part = Literal["frames", "fields", "colour"]
"""What a network enlarges: the luma of whole frames, the luma of fields, or the colour planes."""

PARTS: tuple[Part, ...] = get_args(Part)
_MAX_FILE_BYTES = 100_000_000


def make_metadata(graph: bytes, scale: int, version: int = FORMAT) -> dict[str, str]:
    """Return the metadata that mark an ONNX file as a fusion model with this encoded graph."""
    return {
        "vsr_kind": "fusion",
        "vsr_format": str(version),
        "vsr_scale": str(scale),
        "vsr_sha256": hashlib.sha256(graph).hexdigest(),
    }


def count_end_channels(part: Part, scale: int, version: int = RECURRENT) -> tuple[int, int]:
    """Return the numbers of input and of output channels of a part's network."""
    if part == "colour":
        return count_colour_channels(scale), 2 * scale**2
    return count_channels(scale, version), scale**2


def _read_header(path: Path, data: bytes) -> tuple[int, int]:
    """Return a model file's format and scale, after checking its kind and its checksum."""
    graph, metadata = read_model(data)
    version = int(metadata["vsr_format"])
    scale = int(metadata["vsr_scale"])
    check_format(path, version, FORMAT)
    if version < 1 or scale < 1 or not make_metadata(graph, scale, version).items() <= metadata.items():
        raise ValueError("the metadata do not fit the graph")
    return version, scale


def _split_into_parts(path: Path, graph: Graph, version: int) -> dict[Part, Graph]:
    """Return the graph of each network in a model.

    A network is one output and all that it depends on. From format 2 on, the name of its input says which part it is.
    """
    parts: dict[Part, Graph] = {}
    for output in graph.outputs:
        network = extract_network(graph, output)
        names = [port.name for port in network.inputs]
        if version == 1 and len(names) == 1:
            names = ["frames"]
        part = next((part for part in PARTS if names == [part]), None)
        if part is None or part in parts:
            raise VsrError(
                f"{path} computes its output {output.name!r} from the inputs {names}: give each output one input of"
                f" its own, named one of {', '.join(PARTS)}"
            )
        parts[part] = network
    if "frames" not in parts:
        raise VsrError(f"{path} has no network for frames: make it again with 'vsr train fusion'")
    return parts


class FusionModel:
    """The networks of one fusion model file, ready to run."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.networks: dict[Part, ResidualNetwork | GeneralNetwork] = {}
        self._channel_versions: dict[Part, int] = {}
        self._residual_kernels: dict[Part, list[Array]] = {}
        with reading_model(path, "fusion"):
            with path.open("rb") as file:
                data = file.read(_MAX_FILE_BYTES)
            self.version, self.scale = _read_header(path, data)
            for part, graph in _split_into_parts(path, read_graph(data), self.version).items():
                self._add_network(part, graph)

    def _add_network(self, part: Part, graph: Graph) -> None:
        """Prepare one part's network: on the fast kernel if that knows its graph, and otherwise on a general runner."""
        check_finite(self._path, list_conv_weights(graph))
        is_recurrent = graph.inputs[0].shape[1:2] == (count_channels(self.scale, RECURRENT),)
        self._channel_versions[part] = self.version if is_recurrent else min(self.version, RECURRENT - 1)
        inputs, outputs = count_end_channels(part, self.scale, self._channel_versions[part])

        kernels = match_residual(graph)
        if kernels:
            self._residual_kernels[part] = kernels
        if kernels and ResidualNetwork.supports(kernels, inputs, outputs):
            self.networks[part] = ResidualNetwork(kernels)
        else:
            self.networks[part] = GeneralNetwork(graph, inputs, outputs, name=f"the {part} network of {self._path}")

    @property
    def kernels(self) -> dict[Part, list[Array]]:
        """The weights of each part, first layer first, for training to start from.

        They describe a network only if it has the trainer's graph, so any other graph raises an error.
        """
        for part in self.networks:
            if part not in self._residual_kernels:
                raise VsrError(
                    f"the {part} network of {self._path} has a graph that 'vsr train fusion' cannot train:"
                    " start from another model"
                )
        return self._residual_kernels

    def get_channel_version(self, part: Part) -> int:
        """Return the version of the input channels that a part's network takes."""
        return self._channel_versions[part]

    def compute_correction(self, features: Array, part: Part = "frames") -> Array:
        """Run a part's network on its input channels, and return the correction to add to the estimate.

        The luma's flat margins are skipped, if the network is known to give zeros there.
        """
        network = self.networks[part]
        if part == "colour" or network.reach is None or not network.keeps_zero:
            return network.run(features)
        return run_within_margins(network.run, features, features[locate_contrast_channel(self.scale)], network.reach)


def choose_fusion_model(own: str, scale: int, is_small: bool = False) -> FusionModel:
    """Load the user's model file, `own`, or the package's model for a scale if the user named none."""
    return find_model(FusionModel, own, name_fusion_model(scale, is_small), scale)
