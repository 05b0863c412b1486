"""A model from elsewhere: what `vsr` adds to a direct run of it, and the memory that it takes."""

import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import onnx
from onnx import helper, numpy_helper

from benchmarks.footage import Table, write_video
from benchmarks.running import upscale
from vsr_cli.arrays import as_float
from vsr_cli.methods.networks.onnx_runtime import import_runtime

_WIDTH = 64


def _compact(path: Path, scale: int, layers: int) -> int:
    """Write a network shaped like Real-ESRGAN's compact ones, with random weights. Return their number."""
    rng, widths = np.random.default_rng(0), [3, *[_WIDTH] * layers, 3 * scale**2]
    kernels = [as_float(rng.normal(0, 0.4 / a**0.5, (b, a, 3, 3))) for a, b in pairwise(widths)]
    kernels[-1] *= np.float32(0.05)
    nodes = []
    for n in range(layers + 1):
        nodes += [helper.make_node("Conv", [f"x{n}", f"w{n}"], [f"y{n}"], pads=[1] * 4)]
        nodes += [helper.make_node("PRelu", [f"y{n}", "slope"], [f"x{n + 1}"])]
    nodes[-1] = helper.make_node("DepthToSpace", [f"y{layers}"], ["detail"], blocksize=scale, mode="CRD")
    nodes += [helper.make_node("Resize", ["x0", "", "zoom"], ["plain"], mode="linear")]
    nodes += [helper.make_node("Add", ["plain", "detail"], ["result"])]
    weights = {f"w{n}": each for n, each in enumerate(kernels)} | {"zoom": as_float([1, 1, scale, scale])}
    weights["slope"] = np.full((_WIDTH, 1, 1), 0.25, np.float32)
    given, result = (helper.make_tensor_value_info(n, 1, [1, 3, None, None]) for n in ("x0", "result"))
    graph = helper.make_graph(nodes, "compact", [given], [result])
    graph.initializer.extend(numpy_helper.from_array(values, name) for name, values in weights.items())
    onnx.save(helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 13)]), path)
    return sum(each.size for each in kernels)


def _direct_seconds(model: Path, width: int, height: int, count: int) -> float:
    options = import_runtime().SessionOptions()
    options.intra_op_num_threads = 1
    frame, began = as_float(np.random.default_rng(0).random((1, 3, height, width))), time.perf_counter()
    session = import_runtime().InferenceSession(model, options, ["CPUExecutionProvider"])
    for _ in range(count):
        session.run(None, {"x0": frame})
    return time.perf_counter() - began


def overhead() -> Table:
    """On one core. The direct run neither starts a program, nor decodes, converts or encodes."""
    yield "Input", "Frames", "Scale", "Weights", "Direct run, s", "vsr, s", "Added", "Peak GB"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for width, height, count in ((640, 360, 24), (1920, 1080, 3)):
            weights = _compact(model := folder / "model.onnx", 2, 9)
            source = write_video(folder / f"{width}.mp4", width, height, count, 23)
            direct = _direct_seconds(model, width, height, count)
            cost = upscale(source, folder / "out.mp4", "--model", model, "--device", "cpu", "-j", 1)
            figures = (
                f"{direct:.1f}",
                f"{cost.seconds:.1f}",
                f"{cost.seconds / direct - 1:.0%}",
                f"{cost.gigabytes:.2f}",
            )
            yield f"{width}x{height}", count, 2, f"{weights:,}", *figures
