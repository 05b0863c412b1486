"""`--model` and `--device` on the command line."""

import csv
import json
import os
import pickle
import shlex
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from onnx import helper

import vsr_cli
from tests.methods.onnx.networks import network, save
from tests.support import X264, luma_of, make, moving, run, size_of
from vsr_cli.methods.model_files import SHIPPED
from vsr_cli.methods.networks.onnx_runtime import import_runtime
from vsr_cli.methods.onnx import runner
from vsr_cli.segments import processes

FREE = [1, 3, None, None]


def node(operator, *inputs, **attributes):
    return helper.make_node(operator, inputs, [operator], **attributes)


def checkpoint(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("model/data.pkl", pickle.dumps({}))


BAD = {
    "not an ONNX model": lambda path: path.write_text("<html>"),
    "or is damaged": lambda path: path.write_bytes(network(path).read_bytes()[:900]),
    "give a whole": lambda path: path.touch(),
    "cannot be opened": lambda path: None,
    "PyTorch checkpoint": checkpoint,
    "export it to ONNX": lambda path: path.write_bytes(pickle.dumps({})),
    "safetensors": lambda path: path.write_bytes(b'\x08\0\0\0\0\0\0\0{"a":{}}'),
    "2 inputs": lambda path: save(path, [node("Add", "a", "b")], {"a": FREE, "b": FREE}),
    "NaN": lambda path: save(path, [node("Neg", "a"), node("Sqrt", "Neg")], {"a": FREE}),
    "returned shape (1, 3, 1, 1)": lambda path: save(path, [node("GlobalAveragePool", "a")], {"a": FREE}),
    "not a picture": lambda path: save(path, [node("Relu", "a")], {"a": [1, 512]}),
    "standard operators": lambda path: save(path, [node("Own", "a", domain="custom")], {"a": FREE}),
    "which is missing": lambda path: network(path, external=True).with_suffix(".onnx.data").unlink(),
    "outside its folder": lambda path: path.write_bytes(
        network(path, external=True).read_bytes().replace(b"m.onnx.data", b"../../x.bin")
    ),
}


@pytest.mark.parametrize("said", BAD)
def test_a_bad_model_gets_one_line(clip, tmp_path, capfd, said):
    BAD[said](path := tmp_path / "m.onnx")
    (line,) = run("upscale", clip, "--model", path, status=1).stderr.splitlines()
    assert said in line and "m.onnx" in line
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.glob("*_x*"))


def test_options_that_are_at_odds_are_refused(clip, tmp_path):
    path = network(tmp_path / "m.onnx")
    for said, *words in (
        ("needs a model", "-m", "onnx"),
        ("not fusion", "-m", "fusion", "--model", path),
        ("one or the other", "--model", path, "--set", f"model={path}"),
        ("unknown --device", "--model", path, "--device", "gpu"),
    ):
        assert said in run("upscale", clip, *words, status=2).stderr


@pytest.mark.parametrize(("name", "method"), [("fusion_x3.onnx", "fusion"), ("csc_x3.npz", "csc")])
def test_a_model_of_our_own_picks_its_method_and_its_scale(clip, tmp_path, name, method):
    shutil.copy(SHIPPED / name, path := tmp_path / "own.model")
    assert f"by {method}" in run("upscale", clip, "--model", path, "--end", 0.08).stdout
    run("upscale", clip, "--model", path, "--end", 0.08, "-s", 2)
    assert [size_of(tmp_path / f"in_x{scale}.mp4") for scale in (3, 2)] == [(192, 144), (128, 96)]


def test_inspect_batch_and_the_report_take_a_model_of_any_name(clip, tmp_path):
    path = network(tmp_path / "m.onnx", 15, 3).rename(tmp_path / os.fsdecode(b"-\xe9 $(x).onnx"))
    plan = json.loads(run("inspect", clip, "--model", path, "--json").stdout)["plan"]
    assert (plan["method"], plan["scale"], plan["window"]) == ("onnx", 3, 5)
    assert "x3 on 5 RGB frames" in run("inspect", clip, "--model", path).stdout
    run("batch", tmp_path, tmp_path / "out", "--model", path, "--crop", "8,8,32,24")
    assert size_of(tmp_path / "out/in.mp4") == (96, 72)
    report = vsr_cli.upscale_file(clip, model=path, reports=[tmp_path / "r.html"])
    assert (report["method"], report["warnings"]) == ("onnx", []) and report["summary"]["consistency_psnr"] > 15


def test_hdr_is_warned_of(tmp_path):
    source = make(tmp_path / "hdr.mkv", moving(), "-vf format=yuv420p10,setparams=color_trc=smpte2084 -c:v ffv1")
    assert "is HDR" in run("upscale", source, "--model", network(tmp_path / "m.onnx")).stderr


@pytest.mark.parametrize("channels", [1, 15])
def test_segments_and_workers_change_nothing(film, tmp_path, workers_for_any_size, channels):
    path = network(tmp_path / "m.onnx", channels, detail=0.3, external=True)
    for name, options in (("whole", {"jobs": 1}), ("divided", {"jobs": 2, "segment_frames": 7})):
        vsr_cli.upscale_file(film, tmp_path / f"{name}.mkv", model=path, lossless=True, **options)
    np.testing.assert_array_equal(luma_of(tmp_path / "whole.mkv"), luma_of(tmp_path / "divided.mkv"))


@pytest.mark.parametrize(("is_changed", "resumed"), [(False, 10), (True, 0)])
def test_a_job_carries_on_unless_a_weight_has_changed(film, tmp_path, is_changed, resumed):
    options = {"model": network(tmp_path / "m.onnx", external=True), "segment_frames": 10, "jobs": 1}

    def interrupt(stage, done, expected):
        if done == 15:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        vsr_cli.upscale_file(film, on_progress=interrupt, **options)
    weights = bytearray((tmp_path / "m.onnx.data").read_bytes())
    weights[100] ^= is_changed
    (tmp_path / "m.onnx.data").write_bytes(weights)
    report = vsr_cli.upscale_file(film, **options)
    assert (report["resumed_frames"], len(report["warnings"])) == (resumed, is_changed)


def test_a_model_that_is_replaced_midway_stops_the_job(film, tmp_path):
    path = network(tmp_path / "m.onnx")
    with pytest.raises(vsr_cli.VsrError, match="changed while"):
        vsr_cli.upscale_file(
            film, model=path, segment_frames=10, jobs=1, on_progress=lambda _, n, __: n == 5 and network(path, seed=1)
        )


def test_compare_ranks_models_and_shows_which_draws_what_is_not_there(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source, wild = make(tmp_path / "in.mp4", moving("192x144"), X264), "=<b>.onnx"
    models = (
        "--model",
        network(tmp_path / "a.onnx", 1, 3, detail=0),
        "--model",
        network(tmp_path / wild, 15, detail=0.3),
    )
    run("compare", source, *models, "--methods", "lanczos", *(f"--report=c.{kind}" for kind in ("json", "csv", "html")))
    report, page = json.loads((tmp_path / "c.json").read_text()), (tmp_path / "c.html").read_text()
    rows = {row["method"]: row for row in report["methods"]}
    assert rows.keys() == {"lanczos", "a.onnx", wild} and list(rows)[-1] == wild
    assert rows[wild]["consistency_psnr"] < rows["a.onnx"]["consistency_psnr"] - 3
    assert 'alt="a.onnx"' in page and 'alt="=&lt;b&gt;.onnx"' in page and wild not in page
    assert [row[0] for row in csv.reader((tmp_path / "c.csv").read_text().splitlines())][-1] == f"'{wild}"


def test_compare_takes_the_models_scale_and_its_command_runs(clip, tmp_path):
    run("compare", clip, "--model", SHIPPED / "fusion_x3.onnx", "--methods", "", "--report", tmp_path / "c.json")
    report = json.loads((tmp_path / "c.json").read_text())
    assert (report["scale"], report["recommended"]) == (3, "fusion_x3.onnx")
    assert "192x144, by fusion" in run(*shlex.split(report["command"])[1:]).stdout


@pytest.mark.parametrize(
    ("device", "package"),
    [("cuda:1", "onnxruntime-gpu"), ("directml", "onnxruntime-directml"), ("openvino", "onnxruntime-openvino")],
)
def test_a_missing_device_names_its_package(clip, tmp_path, monkeypatch, device, package):
    monkeypatch.setattr(import_runtime(), "get_available_providers", lambda: ["CPUExecutionProvider"])
    assert package in run("upscale", clip, "--model", network(tmp_path / "m.onnx"), "--device", device, status=1).stderr


@pytest.fixture
def gpu(monkeypatch):
    """A runtime that offers CUDA, and runs it on the CPU. Like the real one, it drops a device that is not there."""
    runtime, asked = import_runtime(), []

    class Pretending(runtime.InferenceSession):
        def __init__(self, model, options, providers, **others):
            asked.extend(providers)
            super().__init__(model, options, ["CPUExecutionProvider"], **others)
            self._providers += [name for name, given in providers if given.get("device_id") in ("0", "1")]

    monkeypatch.setattr(runtime, "get_available_providers", lambda: ["CUDAExecutionProvider", "CPUExecutionProvider"])
    monkeypatch.setattr(runtime, "InferenceSession", Pretending)
    yield asked
    runner.choose_device.cache_clear()


def test_auto_takes_a_gpu_that_works_from_one_process(film, tmp_path, gpu, workers_for_any_size, monkeypatch):
    monkeypatch.setattr(processes.Processes, "__init__", lambda *_: pytest.fail("workers were started"))
    done = run("upscale", film, "--model", network(tmp_path / "m.onnx"), "-j", 2, "--segment-frames", 10)
    assert "runs on the GPU, by cuda" in done.stderr
    assert gpu[-1][0] == "CUDAExecutionProvider"


def test_a_device_is_used_as_asked_or_is_an_error(clip, tmp_path, gpu):
    command = "upscale", clip, "-y", "--model", network(tmp_path / "m.onnx"), "--device"
    assert "GPU" not in run(*command, "cpu").stderr and {name for name, _ in gpu} == {"CPUExecutionProvider"}
    run(*command, "cuda:1")
    assert gpu[-1][1]["device_id"] == "1"
    assert "cuda:2 does not work" in run(*command, "cuda:2", status=1).stderr
    assert "runs on the CPU" in run(*command, "auto:2").stderr
    assert "CPU alone" in run("upscale", clip, "--device", "cuda", status=2).stderr


def test_telemetry_is_off_before_the_runtime_loads_and_other_methods_never_load_it(clip, tmp_path):
    script = """
import os, sys, vsr_cli
seen = []
sys.addaudithook(lambda event, given: event == "import" and given[0].startswith("onnxruntime")
                 and seen.append(os.environ.get("ORT_DISABLE_TELEMETRY")))
vsr_cli.upscale_file(sys.argv[1], method="lanczos")
print(len(seen), "numba" in sys.modules, end=" ")
vsr_cli.upscale_file(sys.argv[1], model=sys.argv[2], overwrite=True)
print(*set(seen))
"""
    command = [sys.executable, "-c", script, clip, network(tmp_path / "m.onnx")]
    plain = {key: value for key, value in os.environ.items() if key != "ORT_DISABLE_TELEMETRY"}
    assert subprocess.run(command, env=plain, capture_output=True, text=True, check=True).stdout == "0 False 1\n"


def test_a_preset_or_a_scale_that_a_model_cannot_follow_is_noted(clip, tmp_path):
    command = "upscale", clip, "-y", "--model", network(tmp_path / "m.onnx")
    plain, other = run(*command).stderr, run(*command, "-p", "best", "-s", 3).stderr
    for words in ("--preset means nothing", "enlarges by 2, and its result is resampled to 192x144"):
        assert words in other and words not in plain
