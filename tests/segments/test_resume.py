import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import vsr_cli
from tests.support import ROOT, SAMPLES, X264, luma_of, make, moving, run, times_of
from vsr_cli.media import stills
from vsr_cli.media.ffmpeg import FfmpegError
from vsr_cli.media.flo import read_flow, write_flow
from vsr_cli.media.write import encoding, video_sink
from vsr_cli.methods import model_files
from vsr_cli.options.options import DECLARED
from vsr_cli.segments import resume, stored
from vsr_cli.segments.stored import FORMAT, Manifest, Record
from vsr_cli.upscaling import cameras

OPTIONS = {"method": "lanczos", "segment_frames": 10}


def interrupt(source, output, frame=35, **options):
    def stop(stage, done, expected):
        if (stage, done) == ("upscaling", frame):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        vsr_cli.upscale_file(source, output, **OPTIONS | options, on_progress=stop)
    return output.with_name(f"{output.name}.vsr-work")


def finish(source, output, keeps=False, **options):
    """Return the report, having checked that the result is that of an unbroken run, and that no work is left."""
    report = vsr_cli.upscale_file(source, output, **OPTIONS | options)
    vsr_cli.upscale_file(source, unbroken := output.with_stem("unbroken"), **OPTIONS | options | {"overwrite": True})
    assert times_of(output) == times_of(unbroken)
    np.testing.assert_array_equal(luma_of(output), luma_of(unbroken))
    assert [path.name for path in output.parent.glob("*vsr-*/*")] == ["kept-1"] * keeps
    assert keeps or not list(output.parent.glob("*vsr-*"))
    return report


@pytest.mark.parametrize("method", ["lanczos", "fusion"])
def test_a_job_carries_on_where_it_stopped(film, method):
    interrupt(film, output := film.with_name("out.mp4"), method=method)
    assert not output.exists()
    told = []
    report = finish(
        film, output, method=method, reports=[film.with_name("r.json")], on_progress=lambda *t: told.append(t)
    )
    assert 25 <= report["resumed_frames"] <= 34
    assert told[0] == ("upscaling", report["resumed_frames"], 50)
    assert [row["frame"] for row in report["frames"] if row["consistency_psnr"]] == list(range(50))
    assert not report["warnings"]


@pytest.mark.parametrize(
    ("options", "said"), [({"crf": 20}, "(crf)"), ({"scale": 3}, "(scale)"), ({"end": 1}, "(end)")]
)
def test_a_trial_with_other_settings_keeps_the_finished_segments(film, options, said):
    interrupt(film, output := film.with_name("out.mp4"))
    report = finish(film, output, keeps=True, **options)
    assert report["resumed_frames"] == 0
    assert f"the settings have changed {said}" in report["warnings"][0]
    assert "out.mp4.vsr-work/kept-1" in report["warnings"][0]
    assert finish(film, output, overwrite=True)["resumed_frames"] == 30


def test_a_job_keeps_its_encoding_when_the_default_changes(film, monkeypatch):
    interrupt(film, output := film.with_name("out.mp4"))
    vsr_cli.upscale_file(film, unbroken := film.with_name("unbroken.mp4"), **OPTIONS)
    monkeypatch.setitem(encoding._DEFAULT_AND_HIGHEST_CRF, "libx264", (40, 51))
    assert "carrying on after 30" in run("upscale", film, "-o", output, "-m", "lanczos", "--segment-frames", 10).stdout
    np.testing.assert_array_equal(luma_of(output), luma_of(unbroken))


def test_another_input_starts_afresh(film):
    interrupt(film, output := film.with_name("out.mp4"))
    make(film, moving(seconds=2), "-vf hflip", X264)
    report = finish(film, output, keeps=True)
    assert report["resumed_frames"] == 0
    assert "the input has changed" in report["warnings"][0]


def test_a_copied_input_other_workers_and_a_mistyped_command_lose_nothing(film):
    interrupt(film, output := film.with_name("out.mp4"))
    run("upscale", film, "-o", output, "--encoder-option", "nonsense=1", status=2)
    assert "it lasts about 2.00 s" in run("upscale", film, "-o", output, "--start", 99, status=1).stderr
    assert finish(shutil.copyfile(film, film.with_name("copy.mp4")), output, jobs=1)["resumed_frames"] == 30


def test_frames_that_a_later_release_reads_differently_are_done_again(film, monkeypatch):
    (folder := film.with_name("frames")).mkdir()
    make(folder / "%02d.bmp", "-i", film)
    with monkeypatch.context() as earlier:
        read = stills._decode_page
        earlier.setattr(stills, "_decode_page", lambda *given: read(*given) // 2)
        interrupt(folder, output := film.with_name("out.mp4"))
    assert finish(folder, output)["resumed_frames"] == 0


def test_a_frame_that_was_retouched_is_done_again(film):
    (folder := film.with_name("frames")).mkdir()
    make(folder / "%02d.bmp", "-i", film)
    interrupt(folder, output := film.with_name("out.mp4"))
    shutil.copyfile(folder / "40.bmp", folder / "15.bmp")
    report = finish(folder, output)
    assert report["resumed_frames"] == 20
    assert "frames 10 to 19 are done again" in report["warnings"][0]


@pytest.mark.parametrize(
    ("name", "resumed"), [("done/000011.part", 20), ("done/000011.json", 20), ("manifest.json", 0)]
)
@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:40] + data[40:].replace(b"1", b"2")])
def test_what_is_damaged_is_done_again(film, name, resumed, damage):
    path = interrupt(film, output := film.with_name("out.mp4")) / name
    path.write_bytes(damage(path.read_bytes()))
    report = finish(film, output)
    assert report["resumed_frames"] == resumed
    assert "damaged" in report["warnings"][0]


def test_a_full_disk_at_the_very_end_loses_nothing(film, monkeypatch):
    def no_room(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(video_sink, "mux", no_room)
        said = run("upscale", film, "-qm", "lanczos", "--segment-frames", 10, status=1).stderr
    assert "free some space" in said
    assert "the same command carries on" in said
    assert finish(film, film.with_name("in_x2.mp4"))["resumed_frames"] == 50


def test_work_from_a_later_release_is_left_alone(film):
    manifest = interrupt(film, output := film.with_name("out.mp4")) / "manifest.json"
    manifest.write_text(manifest.read_text().replace(f'"format":{FORMAT}', '"format":99', 1))
    assert "later release" in run("upscale", film, "-o", output, status=1).stderr
    assert (manifest.parent / "done/000021.part").exists()


def test_a_job_stored_in_format_1_carries_on(tmp_path):
    """`stored/job_1` was left by `vsr upscale in.mp4 -o out.mkv --lossless --segment-frames 3`. Never make it again."""
    folder = shutil.copytree(ROOT / "tests/stored/job_1", tmp_path / "job")
    os.utime(folder / "in.mp4", ns=(0, 10**18))
    report = vsr_cli.upscale_file(folder / "in.mp4", folder / "out.mkv", lossless=True, segment_frames=3)
    assert (report["resumed_frames"], report["warnings"], len(report["frames"])) == (6, [], 10)
    vsr_cli.upscale_file(folder / "in.mp4", folder / "fresh.mkv", lossless=True)
    assert np.square(luma_of(folder / "out.mkv") - luma_of(folder / "fresh.mkv")).mean(axis=(1, 2)).max() < 32


@pytest.mark.parametrize(
    ("options", "resumed"), [({}, 6), ({"blur": "soft"}, 6), ({"blur": "bicubic"}, 0), ({"strength": 0.5}, 0)]
)
def test_a_job_begun_when_auto_sharpened_carries_on_as_soft(tmp_path, options, resumed):
    folder = shutil.copytree(ROOT / "tests/stored/job_1", tmp_path / "job")
    report = vsr_cli.upscale_file(folder / "in.mp4", folder / "out.mkv", lossless=True, segment_frames=3, **options)
    assert report["resumed_frames"] == resumed
    assert {row["blur"] == "gaussian:0.66" for row in report["frames"]} == {bool(resumed)}


def test_auto_and_soft_are_different_jobs(film):
    interrupt(film, output := film.with_name("out.mp4"))
    assert "(blur)" in finish(film, output, keeps=True, blur="soft")["warnings"][0]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGTERM"])
def test_a_live_job_is_guarded_and_a_killed_one_leaves_no_worker(tmp_path, how):
    source, output = make(tmp_path / "in.mp4", moving(seconds=24), X264, "-g 12"), tmp_path / "out.mp4"
    script = "from vsr_cli.segments import processes; processes._LEAST_PIXELS_TO_INTERPOLATE = 0\n"
    script += "from vsr_cli.cli.main import main; main()"
    arguments = "upscale", source, "-qo", output, "-m", "lanczos", "-j", "2", "--segment-frames", "10"
    with subprocess.Popen([sys.executable, "-c", script, *arguments], stderr=subprocess.PIPE) as process:
        while process.poll() is None and not list(tmp_path.glob("*/done/*.json")):
            time.sleep(0.01)
        process.send_signal(signal.SIGSTOP)
        workers = psutil.Process(process.pid).children()
        refusal = run(*arguments, status=1).stderr
        process.send_signal(getattr(signal, how))
        process.send_signal(signal.SIGCONT)
        assert b"Traceback" not in process.communicate(timeout=30)[1]  # the workers hold this pipe too
    assert "another run" in refusal
    assert len(workers) == 2
    assert 10 <= finish(source, output)["resumed_frames"] < 600


@pytest.mark.parametrize(("finished", "frame", "kept"), [(0, 5, 50), (0, 50, 50), (10, 10, 10)])
def test_an_input_that_is_replaced_midway_fails_and_keeps_what_was_right(film, finished, frame, kept):
    """A decoder that is open goes on with the old file. One that is opened later finds other frames."""
    if finished:
        interrupt(film, film.with_name("out.mp4"), frame=finished + 5)
    original, other = film.read_bytes(), make(film.with_name("other.mp4"), moving(seconds=2), "-vf negate", X264)

    def swap(stage, done, expected):
        if (stage, done) == ("upscaling", frame):
            other.replace(film)

    with pytest.raises(vsr_cli.VsrError, match="changed while it was being read"):
        vsr_cli.upscale_file(film, output := film.with_name("out.mp4"), **OPTIONS, on_progress=swap)
    assert not output.exists()
    film.write_bytes(original)
    assert finish(film, output)["resumed_frames"] == kept


def test_a_failure_at_the_end_that_no_track_explains_keeps_the_sound_and_the_work(film, monkeypatch):
    real_mux = video_sink.mux

    def failing(picture, contents, placement, container, destination):
        if destination and contents.tracks:
            raise FfmpegError("Input/output error")
        real_mux(picture, contents, placement, container, destination)

    with monkeypatch.context() as patch:
        patch.setattr(video_sink, "mux", failing)
        assert "Input/output error" in run("upscale", film, "-qm", "lanczos", "--segment-frames", 10, status=1).stderr
    assert finish(film, film.with_name("in_x2.mp4"))["resumed_frames"] == 50


def test_a_job_stored_in_format_2_carries_on(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/job_2", tmp_path / "job")
    report = vsr_cli.upscale_file(folder / "in.mp4", folder / "out.mkv", lossless=True, segment_frames=3)
    assert (report["resumed_frames"], report["warnings"]) == (6, [])
    vsr_cli.upscale_file(folder / "in.mp4", folder / "fresh.mkv", lossless=True)
    assert np.square(luma_of(folder / "out.mkv") - luma_of(folder / "fresh.mkv")).mean(axis=(1, 2)).max() < 32


def test_a_clip_that_was_read_only_once_is_not_solved_again_after_a_failed_join(film, monkeypatch):
    def fail(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(video_sink.VideoSink, "adopt", fail)
        vsr_cli.upscale_file(film, output := film.with_name("out.mp4"), preset="fast")
    assert finish(film, output, method="auto", preset="fast", segment_frames=None)["resumed_frames"] == 50


def test_a_copied_input_keeps_its_segments_though_the_camera_is_now_estimated_otherwise(film, monkeypatch):
    interrupt(film, output := film.with_name("out.mp4"), method="sadmm", preset="fast")
    os.utime(film, (0, 0))
    monkeypatch.setattr(cameras, "estimate_window_noise", lambda *_: 1.234)
    report = vsr_cli.upscale_file(film, output, **OPTIONS | {"method": "sadmm", "preset": "fast"})
    assert report["resumed_frames"] >= 25 and not report["warnings"]


CROPPED = {"crop": "auto", "lossless": True, "segment_frames": 4}


def test_a_job_stored_in_format_2_finds_its_bars_again(tmp_path):
    """`stored/cropped_2` was left by `vsr upscale in.mp4 -o out.mkv -m lanczos` with the options of `CROPPED`."""
    folder = shutil.copytree(ROOT / "tests/stored/cropped_2", tmp_path / "job")
    report = finish(folder / "in.mp4", folder / "out.mkv", **CROPPED)
    assert (report["resumed_frames"], report["warnings"]) == (8, [])
    assert luma_of(folder / "out.mkv").shape == (16, 64, 64)


@pytest.mark.parametrize("is_copied", [False, True])
def test_a_job_stored_in_format_3_carries_on_with_its_own_plan(tmp_path, monkeypatch, is_copied):
    """`stored/job_3` was left by `vsr upscale in.mp4 -o out.mkv` with the options of `CROPPED`. Never make it again."""
    folder = shutil.copytree(ROOT / "tests/stored/job_3", tmp_path / "job")
    if not is_copied:
        os.utime(folder / "in.mp4", ns=(0, 10**18))
    vsr_cli.upscale_file(folder / "in.mp4", folder / "fresh.mkv", **CROPPED)
    monkeypatch.setattr("vsr_cli.pipeline.input.find_area_within_bars", lambda *_: pytest.fail("bars were sought"))
    report = vsr_cli.upscale_file(folder / "in.mp4", folder / "out.mkv", **CROPPED)
    assert report["resumed_frames"] == 8
    assert [warning for warning in report["warnings"] if not warning.startswith("the model")] == []
    assert times_of(folder / "out.mkv") == times_of(folder / "fresh.mkv")
    assert np.square(luma_of(folder / "out.mkv") - luma_of(folder / "fresh.mkv")).mean(axis=(1, 2)).max() < 32


def assert_holds(written, released):
    """Check that a JSON value has all that another has. It may have gained fields."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(written[key], value)
    else:
        assert written == released


@pytest.mark.parametrize(("name", "kind"), [("manifest.json", Manifest), ("done/000001.json", Record)])
def test_format_3_is_written_as_it_was_released(name, kind):
    path = ROOT / "tests/stored/job_3/out.mkv.vsr-work" / name
    written = stored.encode(stored.load(path, kind))
    assert_holds(json.loads(written)["content"], json.loads(path.read_bytes())["content"])


def test_a_migrated_job_can_be_interrupted_again(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/cropped_2", tmp_path / "job")
    interrupt(folder / "in.mp4", folder / "out.mkv", frame=14, **CROPPED)
    report = finish(folder / "in.mp4", folder / "out.mkv", **CROPPED)
    assert (report["resumed_frames"], report["warnings"]) == (12, [])


def test_a_job_whose_shipped_weights_have_changed_warns_and_carries_on(clip, tmp_path, monkeypatch):
    options = {"method": "fusion", "segment_frames": 3}
    output = clip.with_name("out.mp4")
    interrupt(clip, output, frame=8, **options)
    models = tmp_path / "models"
    models.mkdir()
    shutil.copyfile(model_files.SHIPPED / "fusion_x2_small.onnx", models / "fusion_x2.onnx")
    monkeypatch.setattr(model_files, "SHIPPED", models)
    monkeypatch.setattr(resume, "SHIPPED", models)
    report = vsr_cli.upscale_file(clip, output, **options)
    assert (report["resumed_frames"], len(report["frames"])) == (6, 10)
    (warning,) = report["warnings"]
    assert f"fusion_x2.onnx has changed since vsr {vsr_cli.__version__} began" in warning


@pytest.mark.parametrize(
    ("name", "later"), [("strength", 0.5), ("scale", 3), ("preset", "fast"), ("method", "nearest")]
)
def test_a_job_keeps_its_own_value_when_an_options_default_changes(clip, name, later):
    output = clip.with_name("out.mkv")
    options = {"lossless": True, "segment_frames": 3}
    vsr_cli.upscale_file(clip, clip.with_name("unbroken.mkv"), **options)
    interrupt(clip, output, frame=8, method="auto", **options)
    option = DECLARED[name]
    released = option.default
    object.__setattr__(option, "default", later)  # the declaration is frozen
    try:
        report = vsr_cli.upscale_file(clip, output, **options)
        vsr_cli.upscale_file(clip, clip.with_name("later.mkv"), **options)
    finally:
        object.__setattr__(option, "default", released)
    assert (report["resumed_frames"], report["warnings"]) == (6, [])
    np.testing.assert_array_equal(luma_of(output), luma_of(clip.with_name("unbroken.mkv")))
    assert not np.array_equal(luma_of(output), luma_of(clip.with_name("later.mkv")))


def test_a_job_that_carries_on_with_other_true_motion_has_current_scores(tmp_path):
    true_flow = shutil.copytree(SAMPLES / "tiny/flow", tmp_path / "flow")
    source = SAMPLES / "tiny/low"
    options = OPTIONS | {"segment_frames": 2, "reference_flow": true_flow}
    before = vsr_cli.upscale_file(source, tmp_path / "before.mkv", **options)
    interrupt(source, tmp_path / "out.mkv", frame=5, **options)

    options["reference_flow"] = tmp_path / "other"
    options["reference_flow"].mkdir()
    for path in true_flow.iterdir():
        write_flow(options["reference_flow"] / path.name, read_flow(path) + 3)
    report = vsr_cli.upscale_file(source, tmp_path / "out.mkv", **options)
    fresh = vsr_cli.upscale_file(source, tmp_path / "fresh.mkv", **options)
    assert (report["resumed_frames"], report["warnings"]) == (4, [])
    assert report["frames"] == fresh["frames"]
    assert report["frames"][0]["epe"] > before["frames"][0]["epe"] + 1
