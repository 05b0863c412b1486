"""A fusion model's network runs as its graph says."""

import numpy as np
import onnx
import pytest
from onnx import helper, numpy_helper

import vsr_cli
from tests.support import ROOT, footage
from vsr_cli.arrays import as_float
from vsr_cli.methods.fusion.model import PARTS, FusionModel, count_end_channels, make_metadata
from vsr_cli.methods.model_files import SHIPPED
from vsr_cli.methods.networks import general, onnx_runtime
from vsr_cli.methods.networks.graphs import match_residual
from vsr_cli.methods.networks.onnx_file import read_graph
from vsr_cli.methods.networks.residual import ResidualNetwork

FORMAT_1 = ROOT / "tests/stored/fusion_1.onnx"
FORMAT_2 = ROOT / "tests/stored/fusion_2.onnx"
FORMAT_3 = SHIPPED / "fusion_x2_small.onnx"

# The first nodes of the network for frames.
HEAD = 0
FIRST_CONV = 1
RELU = 2
SECOND_CONV = 3
ADD = 4
AFTER_ADD = 5


def save_changed(original, change, folder):
    """Save a model with a changed graph and a checksum that fits it."""
    model = onnx.load(original)
    change(model.graph)
    metadata = {entry.key: entry.value for entry in model.metadata_props}
    helper.set_model_props(model, make_metadata(model.graph.SerializeToString(), 2, int(metadata["vsr_format"])))
    path = folder / "changed.onnx"
    path.write_bytes(model.SerializeToString())
    return path


def set_node(index, **fields):
    def change(graph):
        for name, value in fields.items():
            setattr(graph.node[index], name, value)

    return change


def set_attributes(index, **values):
    def change(graph):
        node = graph.node[index]
        kept = [attribute for attribute in node.attribute if attribute.name not in values]
        del node.attribute[:]
        node.attribute.extend(kept + [helper.make_attribute(name, value) for name, value in values.items()])

    return change


def rewire(index, position, producer):
    def change(graph):
        graph.node[index].input[position] = graph.node[producer].output[0]

    return change


def replace_weights(graph, index, convert):
    tensor = graph.initializer[index]
    tensor.CopyFrom(numpy_helper.from_array(convert(numpy_helper.to_array(tensor)), tensor.name))


def skip_the_add(graph):
    graph.node[ADD].op_type = "Identity"
    del graph.node[ADD].input[0]


def add_a_bias(graph):
    graph.initializer.append(numpy_helper.from_array(np.ones(16, np.float32), "bias"))
    graph.node[SECOND_CONV].input.append("bias")


def split_into_groups(graph):
    replace_weights(graph, 1, lambda weights: weights[:, :8])
    set_attributes(FIRST_CONV, group=2)(graph)


def normalise_in_a_branch(graph):
    """OpenCV lacks this operator. The branches read a value that the node itself does not name."""
    node = graph.node[RELU]

    def branch(name, operator):
        output = helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, None)
        return helper.make_graph([helper.make_node(operator, node.input, [name])], name, [], [output])

    graph.initializer.append(numpy_helper.from_array(np.array(True), "condition"))
    branches = {"then_branch": branch("yes", "MeanVarianceNormalization"), "else_branch": branch("no", "Relu")}
    node.CopyFrom(helper.make_node("If", ["condition"], node.output, **branches))


def make_features(model, part, rng, shape=(45, 38)):
    channels, _ = count_end_channels(part, model.scale, model.get_channel_version(part))
    return as_float(rng.normal(size=(channels, *shape)))


def run_whole_file(path, features, index=0):
    """Return what ONNX Runtime gives for the file itself, at the output with this index."""
    session = onnx_runtime.import_runtime().InferenceSession(path.read_bytes(), providers=["CPUExecutionProvider"])
    inputs = {port.name: np.zeros((1, port.shape[1], 8, 8), np.float32) for port in session.get_inputs()}
    inputs[session.get_inputs()[index].name] = features[None]
    return session.run(None, inputs)[index][0]


def remove_onnx_runtime(monkeypatch):
    def refuse(*_, **__):
        raise vsr_cli.VsrError("ONNX Runtime cannot be loaded")

    monkeypatch.setattr(general, "make_session_options", refuse)


@pytest.mark.parametrize("path", [*sorted(SHIPPED.glob("fusion_*.onnx")), FORMAT_1, FORMAT_2], ids=lambda p: p.name)
def test_shipped_and_stored_networks_run_on_the_kernel_as_their_files_say(path, rng):
    model = FusionModel(path)
    assert tuple(model.networks) == (("frames",) if path == FORMAT_1 else PARTS)
    for index, (part, network) in enumerate(model.networks.items()):
        features = make_features(model, part, rng, (15, 22))
        assert isinstance(network, ResidualNetwork)
        np.testing.assert_allclose(network.run(features), run_whole_file(path, features, index), atol=3e-3)


CHANGES = {
    "tanh": set_node(RELU, op_type="Tanh"),
    "subtraction": set_node(ADD, op_type="Sub"),
    "no residual add": skip_the_add,
    "add bypassed": rewire(AFTER_ADD, 0, SECOND_CONV),
    "add rewired": rewire(ADD, 0, FIRST_CONV),
    "relu rewired": rewire(RELU, 0, HEAD),
    "dilations": set_attributes(FIRST_CONV, dilations=[3, 3], pads=[3, 3, 3, 3]),
    "pads": set_attributes(FIRST_CONV, pads=[2, 0, 0, 2]),
    "groups": split_into_groups,
    "bias": add_a_bias,
    "sees the whole row": set_node(RELU, op_type="Softmax"),
}


@pytest.mark.parametrize("original", [FORMAT_1, FORMAT_3], ids=["format 1", "format 3"])
@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_a_changed_graph_gives_what_onnx_runtime_gives_without_needing_it(tmp_path, monkeypatch, rng, original, change):
    remove_onnx_runtime(monkeypatch)
    monkeypatch.setattr(general, "_BAND_PIXELS", 300)
    path = save_changed(original, change, tmp_path)
    model = FusionModel(path)
    features = make_features(model, "frames", rng, (70, 38))
    result = model.networks["frames"].run(features)
    np.testing.assert_allclose(result, run_whole_file(path, features), atol=1e-3)
    assert np.abs(result - FusionModel(original).networks["frames"].run(features)).max() > 0.03
    assert all(isinstance(model.networks[part], ResidualNetwork) for part in model.networks if part != "frames")


def test_a_changed_graph_changes_the_frames(tmp_path):
    path = save_changed(FORMAT_3, CHANGES["tanh"], tmp_path)
    changed, original = (vsr_cli.upscale(footage().low, model=model) for model in (path, FORMAT_3))
    assert np.abs(changed - original).mean() > 0.05


def test_the_graph_and_not_the_order_in_the_file_says_which_weights_a_layer_has(tmp_path, rng):
    def swap_weights(graph):
        graph.node[FIRST_CONV].input[1] = "weight2"
        graph.node[SECOND_CONV].input[1] = "weight1"

    path = save_changed(FORMAT_1, swap_weights, tmp_path)
    model = FusionModel(path)
    features = make_features(model, "frames", rng)
    assert isinstance(model.networks["frames"], ResidualNetwork)
    np.testing.assert_allclose(model.networks["frames"].run(features), run_whole_file(path, features), atol=3e-3)


@pytest.mark.parametrize("name", ["bias", "dilations", "sees the whole row"])
def test_flat_margins_get_what_the_graph_gives_there(tmp_path, rng, name):
    path = save_changed(FORMAT_3, CHANGES[name], tmp_path)
    model = FusionModel(path)
    features = np.pad(np.abs(make_features(model, "frames", rng, (8, 8))) + 1, [(0, 0), (20, 20), (20, 20)])
    np.testing.assert_allclose(model.compute_correction(features), run_whole_file(path, features), atol=1e-3)


def test_onnx_runtime_runs_what_opencv_cannot(tmp_path, monkeypatch, rng, capfd):
    path = save_changed(FORMAT_3, normalise_in_a_branch, tmp_path)
    model = FusionModel(path)
    features = make_features(model, "frames", rng)
    np.testing.assert_allclose(model.networks["frames"].run(features), run_whole_file(path, features), atol=1e-3)
    assert capfd.readouterr().err == ""
    remove_onnx_runtime(monkeypatch)
    with pytest.raises(vsr_cli.VsrError, match=r"changed\.onnx.*OpenCV: .*ONNX Runtime cannot be loaded"):
        FusionModel(path)


def fix_the_size(graph):
    graph.input[0].type.tensor_type.shape.dim[2].dim_value = 64


def drop_input_channels(graph):
    graph.input[0].type.tensor_type.shape.dim[1].dim_value = 5
    replace_weights(graph, 0, lambda weights: weights[:, :5])


def read_another_parts_input(graph):
    graph.node[ADD].input[0] = "fields.value0"


def store_weights_elsewhere(graph):
    onnx.external_data_helper.set_external_data(graph.initializer[1], "weights.bin")


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (set_node(RELU, op_type="Nonsense"), "Nonsense"),
        (set_node(RELU, domain="com.example"), "cannot be run"),
        (set_attributes(HEAD, strides=[2, 2]), "returned shape"),
        (fix_the_size, "any size"),
        (drop_input_channels, "31 channels"),
        (lambda graph: replace_weights(graph, 1, lambda weights: weights[:, :5]), "weight1.*does not fit"),
        (set_attributes(FIRST_CONV, kernel_shape=[5, 5]), "weight1.*does not fit"),
        (read_another_parts_input, "one input of its own"),
        (store_weights_elsewhere, "other files"),
    ],
)
def test_a_graph_that_cannot_be_run_is_an_error_that_names_the_file_and_the_cause(tmp_path, change, reason):
    with pytest.raises(vsr_cli.VsrError, match=rf"changed\.onnx.*{reason}"):
        FusionModel(save_changed(FORMAT_3, change, tmp_path))


def test_weights_of_another_type_are_not_read_as_float32(tmp_path):
    def relabel(graph):
        graph.initializer[1].data_type = onnx.TensorProto.INT32

    assert match_residual(read_graph(FORMAT_1.read_bytes()))
    assert match_residual(read_graph(save_changed(FORMAT_1, relabel, tmp_path).read_bytes())) is None


def test_training_cannot_start_from_a_changed_graph(tmp_path):
    model = FusionModel(save_changed(FORMAT_3, CHANGES["tanh"], tmp_path))
    with pytest.raises(vsr_cli.VsrError, match=r"changed\.onnx.*cannot train"):
        _ = model.kernels
