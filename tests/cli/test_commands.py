import csv
import json
import os
import shutil
import subprocess
import sys

import cv2
import numpy as np
import pytest

from tests.support import SAMPLES, X264, luma_of, make, moving, psnr, quick, read_images, run, times_of, tone
from vsr_cli.methods.registry import METHODS
from vsr_cli.training.scenes import save_frames

TINY = SAMPLES / "tiny"
SUMMARY_KEYS = {"psnr", "psnr_y", "ssim_y", "cc", "epe", "angular_error", "consistency_psnr", "flicker"}


def read_report(path):
    return json.loads(path.read_text(), parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_a_report_describes_the_written_frames_and_motion(tmp_path):
    done = run(
        *("upscale", TINY / "low", "-o", tmp_path / "out", "--reference", TINY / "truth"),
        *("--reference-flow", TINY / "flow", "--save-flow", tmp_path / "flow"),
        *("--report", tmp_path / "r.json", "--report", tmp_path / "r.csv"),
    )
    report, truth = read_report(tmp_path / "r.json"), read_images(TINY / "truth")
    assert report.keys() >= {
        "schema",
        "method",
        "parameters",
        "input",
        "output",
        "seconds",
        "resumed_frames",
        "warnings",
    }
    assert report["summary"].keys() == SUMMARY_KEYS
    assert None not in report["summary"].values()
    with (tmp_path / "r.csv").open(newline="") as table:
        rows = list(csv.DictReader(table))
    np.testing.assert_allclose(
        [float(row["psnr"]) for row in rows], psnr(read_images(tmp_path / "out"), truth), atol=1e-3
    )
    saved, true = (
        np.stack([cv2.readOpticalFlow(str(p)) for p in sorted((d / "flow").iterdir())]) for d in (tmp_path, TINY)
    )
    assert report["summary"]["epe"] == pytest.approx(np.linalg.norm(saved - true, axis=-1).mean(), abs=1e-4)
    assert report["summary"]["epe"] < 0.3
    assert rows[-1]["epe"] == ""

    run("upscale", TINY / "low", "-o", tmp_path / "plain", "-m", "lanczos")
    assert report["baseline"]["psnr"] == pytest.approx(psnr(read_images(tmp_path / "plain"), truth).mean(), abs=1e-3)
    assert f"{report['baseline']['psnr']:.2f} dB" in done.stdout
    assert "5/5" in done.stderr


def test_the_demo_clip_comes_out_far_sharper_than_lanczos(tmp_path):
    job = (SAMPLES / "clip.mp4", "-o", tmp_path / "out.mp4", "-s", 3, "--end", 0.32)
    run("upscale", *job, "--reference", SAMPLES / "clip_truth.mp4", "--report", tmp_path / "r.json")
    report = read_report(tmp_path / "r.json")
    assert report["summary"]["psnr_y"] > report["baseline"]["psnr_y"] + 3


def test_scores_include_what_the_encoder_did(tmp_path, clip):
    truth = make(tmp_path / "truth.mkv", moving("128x96"), X264)
    output, _ = quick(clip, "out.mp4", "--crf", 40, "--reference", truth, "--report", tmp_path / "a.json")
    run("evaluate", output, "--reference", truth, "--report", tmp_path / "b.json")
    ours, evaluated = (read_report(tmp_path / name)["summary"] for name in ("a.json", "b.json"))
    assert ours["psnr_y"] == pytest.approx(psnr(luma_of(output), luma_of(truth)).mean(), abs=1e-3)
    assert ours | {"consistency_psnr": None} == evaluated


@pytest.mark.parametrize("bits", [8, 10])
def test_the_peak_is_the_formats(tmp_path, bits):
    pixel_format = "yuv420p" + "10le" * (bits == 10)
    a, b = (
        make(tmp_path / f"{y}.nut", f"-f lavfi -i color=s=16x16:d=0.04,format={pixel_format},lutyuv=y={y} -c:v ffv1")
        for y in (100, 101)
    )
    run("evaluate", a, "--reference", b, "--report", tmp_path / "r.json")
    assert read_report(tmp_path / "r.json")["summary"]["psnr_y"] == pytest.approx(20 * np.log10(2**bits - 1), abs=1e-3)


def test_the_truth_is_consistent_with_its_own_degradation(tmp_path):
    run("upscale", TINY / "low", "-o", tmp_path / "out", "--blur", "bicubic", "--report", tmp_path / "r.json")
    assert read_report(tmp_path / "r.json")["summary"]["consistency_psnr"] > 50


def test_the_gate_has_its_own_status_and_keeps_the_output(tmp_path):
    job = ("upscale", TINY / "low", "-m", "lanczos", "--reference", TINY / "truth", "--min-psnr")
    run(*job, 15, "-o", tmp_path / "a")
    assert "below --min-psnr 70" in run(*job, 70, "-o", tmp_path / "b", status=3).stderr
    assert len(read_images(tmp_path / "b")) == 5


def test_an_unsuitable_reference_is_refused_before_any_work(tmp_path):
    short = save_frames(np.zeros((4, 96, 128)), tmp_path / "short")
    broken = shutil.copytree(TINY / "flow", tmp_path / "broken")
    (broken / "000002.flo").write_bytes(b"PIEH")
    for option, path, hint in [
        ("--reference", TINY / "low", "is 64x48, but the output is 128x96"),
        ("--reference", short, "has 4 frame(s)"),
        ("--reference-flow", short, "has 0 .flo"),
        ("--reference-flow", broken, "000002.flo"),
    ]:
        message = run("upscale", TINY / "low", "-o", tmp_path / "out", option, path, status=1).stderr
        assert hint in message
        assert "upscaling" not in message
    assert "has 4 frame(s)" in run("evaluate", TINY / "truth", "--reference", short, status=1).stderr
    assert set(tmp_path.iterdir()) == {short, broken}


@pytest.mark.parametrize(
    ("options", "hint"),
    [
        ("-m magic", "sequential"),
        ("-p slow", "balanced"),
        ("--set radus=2", "try radius"),
        ("--set solver=magic", "direct or adjoint"),
        ("--set rounds=1.5", "whole number from 1 to 100"),
        ("--set temporal_weight=nan", "from 0 to 100"),
        ("--set rounds", "KEY=VALUE"),
        ("-s 9", "1 to 8"),
        ("-s nan", "1 to 8"),
        ("-s 2 --width 100", "one or the other"),
        ("--height 20", "limits are 1 and 8"),
        ("--blur fuzzy", "gaussian:SIGMA"),
        ("--noise loud", "0 to 64"),
        ("--start 1:xx", "[H:]M:S"),
        ("--start 2 --end 1", "after"),
        ("--fps 0", "29.97"),
        ("--report r.txt", ".csv or .html"),
        ("--min-psnr 30", "--reference"),
    ],
)
def test_wrong_usage_names_the_way_out(clip, options, hint):
    assert hint in run("upscale", clip, *options.split(), status=2).stderr
    assert list(clip.parent.iterdir()) == [clip]


def test_only_verbose_shows_a_traceback(tmp_path):
    assert "Traceback" not in run("upscale", tmp_path / "none.mp4", status=1).stderr
    assert "Traceback" in run("upscale", tmp_path / "none.mp4", "-v", status=1).stderr


def test_degrade_applies_the_camera_and_seeded_noise(tmp_path):
    for name, options in {
        "clean": [],
        "a": ["--noise", 4],
        "b": ["--noise", 4],
        "c": ["--noise", 4, "--seed", 1],
    }.items():
        run("degrade", TINY / "truth", "-o", tmp_path / name, "-s", 4, "--blur", "box", *options)
    clean, a, b, c = (read_images(tmp_path / name).astype(float) for name in ("clean", "a", "b", "c"))
    assert np.abs(clean - read_images(TINY / "truth").reshape(5, 24, 4, 32, 4, 3).mean(axis=(2, 4))).max() <= 0.51
    assert np.std(a - clean) == pytest.approx(4, rel=0.05)
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)


def test_degrade_compresses_only_when_asked(tmp_path, clip):
    run("degrade", clip, "-o", tmp_path / "exact.mp4", "--blur", "box")
    run("degrade", clip, "-o", tmp_path / "rough.mp4", "--blur", "box", "--crf", 35)
    expected = luma_of(clip).reshape(10, 24, 2, 32, 2).mean(axis=(2, 4))
    assert np.abs(luma_of(tmp_path / "exact.mp4") - expected).max() <= 0.5
    assert psnr(luma_of(tmp_path / "rough.mp4"), expected).max() < 40
    assert times_of(tmp_path / "rough.mp4") == times_of(clip)


def test_methods_lists_names_and_parameters():
    assert [line.split()[0] for line in run("methods").stdout.splitlines()[:-2]] == ["auto", *METHODS]
    assert {"sequential", "sadmm", "curvelet", "lanczos", "bicubic", "nearest"} <= METHODS.keys()
    assert "direct or adjoint; default direct" in run("methods", "sequential").stdout
    assert "unknown method" in run("methods", "magic", status=2).stderr


def test_inspect_tells_the_contents_and_the_plan_and_writes_nothing(tmp_path):
    source = make(tmp_path / "in.flv", moving(), tone(), X264, "-c:a aac")
    said = run("inspect", source, "-s", 3).stdout
    assert all(fact in said for fact in ("64x48 h264", "audio track 1 (aac)", "1 scene(s)", "in_x3.mkv, 192x144"))
    assert list(tmp_path.iterdir()) == [source]


def test_help_loads_no_heavy_library():
    probe = "import sys, vsr_cli.cli.main; print({'numpy', 'av', 'cv2', 'numba'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True).stdout == "set()\n"


def test_degrading_to_webp_loses_nothing(tmp_path):
    for name in ("low.png", "low.webp"):
        run("degrade", SAMPLES / "tiny/truth/000001.png", "-o", tmp_path / name)
    np.testing.assert_array_equal(*(cv2.imread(str(path)) for path in tmp_path.iterdir()))


def test_the_summary_says_when_the_output_is_a_folder(clip):
    assert "10 PNG file(s)" in run("upscale", clip, "-o", clip.with_name("out"), "-m", "nearest").stdout


def test_an_output_without_its_flag_is_explained(clip):
    assert "name the output with -o" in run("upscale", clip, "out.mp4", status=2).stderr
    assert list(clip.parent.iterdir()) == [clip]


def test_a_log_gets_whole_lines_and_is_told_once_of_the_compiling(tmp_path):
    command = sys.executable, "-m", "vsr_cli", "upscale", TINY / "low", "-yo", f"{tmp_path}/out/"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (subprocess.run(command, env=environment, capture_output=True, check=True).stderr for _ in "12")
    assert (first.count(b"note: compiling"), second.count(b"compiling")) == (1, 0)
    assert b"\r" not in first.replace(os.linesep.encode(), b"\n")
    assert first.splitlines()[-1].startswith(b"upscaling: 5/5 [")
