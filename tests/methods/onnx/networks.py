"""Small ONNX models of the kinds that people have, and a direct run of them."""

import os

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

os.environ["ORT_DISABLE_TELEMETRY"] = "1"


def save(path, nodes, inputs, weights=(), external=False, kind=TensorProto.FLOAT):
    """`inputs` maps names to shapes, and the last node's output is the model's."""
    ports = [helper.make_tensor_value_info(name, kind, shape) for name, shape in inputs.items()]
    result = helper.make_tensor_value_info(nodes[-1].output[0], kind, None)
    tensors = [numpy_helper.from_array(values, name) for name, values in dict(weights).items()]
    graph = helper.make_graph(nodes, "test", ports, [result], tensors)
    domains = [helper.make_opsetid("", 13), *(helper.make_opsetid(n.domain, 1) for n in nodes if n.domain)]
    model = helper.make_model(graph, ir_version=8, opset_imports=domains)
    onnx.save(model, path, save_as_external_data=external, location=f"{path.name}.data", size_threshold=64)
    return path


def network(
    path, channels=3, scale=2, *, detail=0.05, depth=3, unshuffle=1, size=(None, None), seed=0, offset=0, **traits
):
    """Repeat the middle frame's pixels, and add `detail` from `depth` random convolutions.

    `traits` are `half`, `last` (channels), `whole` (it looks at the whole picture) and `external` (weights).
    `offset` is taken from the input, which is then clipped at zero, and is put back.
    """
    rng, nodes, weights, colours = np.random.default_rng(seed), [], {}, min(channels, 3)
    dtype, kind = (np.float16, TensorProto.FLOAT16) if traits.get("half") else (np.float32, TensorProto.FLOAT)

    def add(operator, *inputs, **attributes):
        weights.update({f"w{id(each)}": each.astype(dtype) for each in inputs if not isinstance(each, str)})
        held.extend(inputs)
        names = [each if isinstance(each, str) else f"w{id(each)}" for each in inputs]
        nodes.append(helper.make_node(operator, names, [f"v{len(nodes)}"], **attributes))
        return nodes[-1].output[0]

    def convolve(values, inputs, outputs, gain=1.4):
        return add("Conv", values, rng.normal(0, gain / 3 / inputs**0.5, (outputs, inputs, 3, 3)), pads=[1] * 4)

    held = []  # so that no two weights share an id
    picture = add("Transpose", "picture", perm=[0, 3, 1, 2]) if traits.get("last") else "picture"
    picture = add("Relu", add("Sub", picture, np.array(offset))) if offset else picture
    state, width = add("SpaceToDepth", picture, blocksize=unshuffle), channels * unshuffle**2
    for _ in range(depth - 1):
        state, width = add("LeakyRelu", convolve(state, width, 8), alpha=0.2), 8
    if traits.get("whole"):
        state = add("Mul", state, add("Sigmoid", add("Mul", add("GlobalAveragePool", state), np.array(9))))
    zoom = scale * unshuffle
    fine = add("DepthToSpace", convolve(state, width, colours * zoom**2, detail), blocksize=zoom, mode="CRD")
    middle = np.eye(channels)[(channels - colours) // 2 :][:colours].repeat(scale**2, axis=0)[..., None, None]
    result = add("Add", add("DepthToSpace", add("Conv", picture, middle), blocksize=scale, mode="CRD"), fine)
    result = add("Add", result, np.array(offset)) if offset else result
    if traits.get("last"):
        add("Transpose", result, perm=[0, 2, 3, 1])
    shape = [1, *size, channels] if traits.get("last") else [1, channels, *size]
    return save(path, nodes, {"picture": shape}, weights, traits.get("external", False), kind)


def direct(path, frames):
    """Run frames shaped (T, H, W, C), on 0-255, whole and with nothing of vsr's."""
    import onnxruntime

    session = onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])
    (port,), results = session.get_inputs(), []
    is_last, radius = port.shape[3] in (1, 3), 2 if 15 in port.shape else 0
    for t in range(len(frames)):
        stack = np.concatenate([frames[np.clip(t + k, 0, len(frames) - 1)] for k in range(-radius, radius + 1)], 2)
        tensor = (stack / 255).astype(np.float16 if "16" in port.type else np.float32)
        result = session.run(None, {"picture": (tensor if is_last else tensor.transpose(2, 0, 1))[None]})[0][0]
        results.append(result if is_last else result.transpose(1, 2, 0))
    return np.array(results, float).clip(0, 1) * 255
