"""Restoring, as the commands and the Python API offer it."""

import json
import shutil
import subprocess

import numpy as np
import pytest
from scipy import ndimage

import vsr_cli
from tests.support import ROOT, VSR, X264, ffmpeg, frames_of, luma_of, make, psnr, run, size_of
from vsr_cli.methods.model_files import SHIPPED
from vsr_cli.pipeline import restoring, sampling


def enlarge(source, folder, name="out.mkv", **options):
    """Return the report and the notes of a lossless job."""
    notes = []
    options = {"lossless": True, "overwrite": True, "jobs": 1} | options
    return vsr_cli.upscale_file(source, folder / name, on_note=notes.append, **options), notes


def inspect(source, *options):
    return json.loads(run("inspect", source, "--json", *options).stdout)


def read_rgb(path):
    return np.stack([frame.to_ndarray(format="rgb24") for frame in frames_of(path)])


def interrupt(source, folder, frame, **options):
    def stop(stage, done, expected):
        if (stage, done) == ("upscaling", frame):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        enlarge(source, folder, on_progress=stop, **options)


def test_a_tape_is_found_and_restored_with_the_default_encoder(clips, tmp_path):
    done = run("upscale", clips / "tape.mkv", "-o", tmp_path / "out.mp4", "--report", tmp_path / "r.json")
    assert done.stderr.count("note: this looks like tape") == 1
    report = json.loads((tmp_path / "r.json").read_text())
    assert (report["method"], report["restore"], report["look"]) == ("fusion", "tape", "natural")
    assert report["restore_certainty"] > 0.8
    run("upscale", clips / "tape.mkv", "-o", tmp_path / "off.mp4", "--restore", "off")
    truth = read_rgb(clips / "truth.mkv")
    assert (psnr(read_rgb(tmp_path / "out.mp4"), truth) > psnr(read_rgb(tmp_path / "off.mp4"), truth) + 0.5).all()


def test_clean_footage_is_left_to_the_other_networks(clips, tmp_path):
    report, notes = enlarge(clips / "clean.mp4", tmp_path)
    assert (report["restore"], report["look"], notes) == ("off", None, [])
    enlarge(clips / "clean.mp4", tmp_path, "off.mkv", restore="off")
    np.testing.assert_array_equal(luma_of(tmp_path / "out.mkv"), luma_of(tmp_path / "off.mkv"))
    assert inspect(clips / "clean.mp4", "--look", "crisp")["restore"] != "off"


def test_clean_black_and_white_is_not_taken_for_film(clips, tmp_path):
    grey = make(
        tmp_path / "grey.mp4", "-stream_loop 2 -i", clips / "truth.mkv", "-vf hue=s=0,gblur=0.5,noise=c0s=3:c0f=t", X264
    )
    assert inspect(grey)["restore"] == "off"


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_with_a_reference_the_look_is_faithful_and_beats_lanczos(clips, tmp_path, preset):
    options = {"reference": clips / "truth.mkv", "preset": preset}
    report, (note,) = enlarge(clips / "tape.mkv", tmp_path, **options)
    assert report["look"] == "faithful" and "faithful" in note
    assert report["summary"]["psnr_y"] > report["baseline"]["psnr_y"] + 0.3


@pytest.mark.parametrize(
    "given",
    [{"blur": "box"}, {"noise": 2}, {"chroma": "resample"}, {"settings": {"radius": 1}}, {"method": "lanczos"}],
)
def test_auto_is_off_beside_the_users_own_choice_and_a_named_kind_comes_first(clips, tmp_path, given):
    options = given | {"end": 0.2, "preset": "fast"}
    report, _ = enlarge(clips / "tape.mkv", tmp_path, "auto.mkv", look="natural", **options)
    assert report["restore"] == "off" and "--look is ignored" in report["warnings"][0]
    report, _ = enlarge(clips / "tape.mkv", tmp_path, restore="tape", look="faithful", **options)
    assert (report["restore"], report["method"]) == ("tape", given.get("method", "fusion"))
    truth = read_rgb(clips / "truth.mkv")[:5]
    assert (psnr(read_rgb(tmp_path / "out.mkv"), truth) > psnr(read_rgb(tmp_path / "auto.mkv"), truth) + 0.3).all()


@pytest.mark.parametrize("method", ["fusion", "bicubic"])
def test_strength_runs_from_the_unrestored_lanczos(clips, tmp_path, method):
    results = []
    for strength in (0, 0.5, 1):
        enlarge(clips / "tape.mkv", tmp_path, restore="tape", method=method, strength=strength, end=0.2)
        results.append(luma_of(tmp_path / "out.mkv"))
    enlarge(clips / "tape.mkv", tmp_path, method="lanczos", end=0.2)
    assert np.abs(results[0] - luma_of(tmp_path / "out.mkv")).max() == 0
    assert np.quantile(np.abs(results[1] - (results[0] + results[2]) / 2), 0.999) <= 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--restore", "off", "--look", "crisp"], "cannot go with --restore off"),
        (["--restore-model", "missing.npz"], "is not a file"),
    ],
)
def test_options_that_cannot_be_followed_are_refused(clips, tmp_path, options, cause):
    assert cause in run("upscale", clips / "tape.mkv", "-o", tmp_path / "out.mp4", *options, status=2).stderr


def test_hdr_is_not_restored(clips, tmp_path):
    tags = "-vf setparams=color_trc=smpte2084:colorspace=bt2020nc -pix_fmt yuv420p10le -frames:v 4 -c:v ffv1"
    report = inspect(make(tmp_path / "hdr.mkv", "-i", clips / "tape.mkv", tags), "--restore", "tape")
    assert report["restore"] == "off" and "HDR" in report["warnings"][0]


@pytest.mark.parametrize(
    ("pixel_format", "size", "scale"),
    [
        ("yuv411p", (128, 96), 2),
        ("yuv422p10le", (128, 96), 1),
        ("yuv444p", (63, 47), 3),
        ("gray", (127, 95), 2),
        ("bgra", (64, 47), 1.5),
        ("yuv420p", (2, 2), 4),
    ],
)
def test_any_format_keeps_its_layout_and_its_levels(clips, tmp_path, pixel_format, size, scale):
    convert = f"-vf format={pixel_format},crop={size[0]}:{size[1]}:0:0:exact=1 -frames:v 4 -c:v ffv1"
    source = make(tmp_path / "in.mkv", "-i", clips / "tape.mkv", convert)
    plain, _ = enlarge(source, tmp_path, "plain.mkv", method="lanczos", scale=scale)
    report, _ = enlarge(source, tmp_path, restore="tape", scale=scale)
    assert report["output"] == plain["output"] | {"path": report["output"]["path"]}
    change = read_rgb(tmp_path / "out.mkv").astype(float) - read_rgb(tmp_path / "plain.mkv")
    assert np.abs(ndimage.gaussian_filter(change, (0, 4 * scale, 4 * scale, 0))).mean() < 5
    if min(size) > 2:
        assert np.abs(change).mean() > 0.5
        assert np.abs(change.mean(axis=(0, 1, 2))).max() < 1.5


@pytest.mark.parametrize("method", ["fusion", "lanczos"])
def test_nothing_comes_across_a_cut(clips, method):
    frames = read_rgb(clips / "tape.mkv")[:7]  # the wear is read from these alone
    options = {"restore": "web", "method": method, "preset": "fast"}
    with_cut = vsr_cli.upscale(np.concatenate([frames, frames[:3, ::-1] // 2]), **options)
    alone = vsr_cli.upscale(np.concatenate([frames, frames[:3, ::-1] // 3]), **options)
    np.testing.assert_array_equal(with_cut[:7], alone[:7])


def test_sharp_colour_in_rgb_is_not_lost_to_subsampling():
    frames = np.full((3, 32, 32, 3), (200, 60, 60), np.uint8)
    frames[:, :, ::3] = (30, 130, 150)  # of about the same luma
    restored = vsr_cli.upscale(frames, 1, restore="cartoon", look="faithful")
    assert np.abs(restored.astype(float) - frames).mean() < 12


@pytest.mark.parametrize("options", [{}, {"method": "lanczos"}, {"deinterlace": "tff"}])
def test_segments_and_workers_change_no_frame(clips, tmp_path, options):
    source = make(tmp_path / "in.mp4", "-stream_loop 3 -i", clips / "tape.mkv", "-vf crop=48:32", X264, "-g 10")
    options |= {"restore": "tape", "preset": "fast"}
    enlarge(source, tmp_path, "whole.mkv", **options)
    enlarge(source, tmp_path, segment_frames=7, jobs=1 if options.keys() & {"method", "deinterlace"} else 2, **options)
    np.testing.assert_array_equal(luma_of(tmp_path / "out.mkv"), luma_of(tmp_path / "whole.mkv"))


@pytest.fixture
def after_blue(clips, tmp_path):
    """Four seconds of a player's blue screen, and then the tape."""
    blue = "-f lavfi -i color=blue:size=128x96:duration=4,noise=alls=4:allf=t"
    joined = "-filter_complex [0]setsar=1[a];[1]setsar=1[b];[a][b]concat"
    return make(tmp_path / "blue.mp4", blue, "-stream_loop 1 -i", clips / "tape.mkv", joined, X264, "-g 5")


@pytest.mark.parametrize("frames_read_through", [250, 20])
def test_the_kind_is_read_from_the_whole_video_but_not_from_blank_frames(after_blue, monkeypatch, frames_read_through):
    monkeypatch.setattr(sampling, "_FRAMES_READ_THROUGH", frames_read_through)
    opening = inspect(after_blue, "--end", 0.2)
    later = inspect(after_blue, "--start", 4.6)
    assert opening["restore"] == "tape"
    assert opening["restore_certainty"] == later["restore_certainty"]


def test_a_pipe_waits_for_a_picture_and_loses_no_frame(after_blue, tmp_path):
    piped = ffmpeg("-i", after_blue, "-f yuv4mpegpipe -").stdout
    command = [*VSR, "upscale", "-", "-o", tmp_path / "out.mp4", "-p", "fast", "-s", "1"]
    done = subprocess.run(command, input=piped, capture_output=True, check=True)
    assert b"this looks like tape" in done.stderr
    assert len(frames_of(tmp_path / "out.mp4")) == 124


def test_arrays_are_restored_too(clips):
    frames = read_rgb(clips / "tape.mkv")
    truth = read_rgb(clips / "truth.mkv")
    restored = vsr_cli.upscale(frames, preset="fast")
    np.testing.assert_array_equal(list(vsr_cli.upscale_frames(iter(frames), preset="fast")), restored)
    assert (
        psnr(restored, truth).mean() > psnr(vsr_cli.upscale(frames, preset="fast", restore="off"), truth).mean() + 0.5
    )


def test_a_job_carries_on_with_what_was_first_decided(clips, tmp_path, monkeypatch):
    options = {"segment_frames": 4, "preset": "fast"}
    enlarge(clips / "tape.mkv", tmp_path, "whole.mkv", **options)
    interrupt(clips / "tape.mkv", tmp_path, 9, **options)
    monkeypatch.setattr(restoring, "_WORN_CHANCE", 2)
    report, _ = enlarge(clips / "tape.mkv", tmp_path, **options)
    assert (report["resumed_frames"], report["restore"], report["warnings"]) == (8, "tape", [])
    np.testing.assert_array_equal(luma_of(tmp_path / "out.mkv"), luma_of(tmp_path / "whole.mkv"))


@pytest.mark.parametrize("job", ["job_2", "job_3"])
def test_a_job_from_before_restoring_carries_on_without_it(tmp_path, monkeypatch, job):
    folder = shutil.copytree(ROOT / "tests/stored" / job, tmp_path / "job")
    options = {"job_2": {"segment_frames": 3}, "job_3": {"crop": "auto", "segment_frames": 4}}[job]
    monkeypatch.setattr("vsr_cli.pipeline.conversion.decide_restoring", lambda *_: pytest.fail("the wear was read"))
    report, _ = enlarge(folder / "in.mp4", folder, **options)
    assert report["resumed_frames"] > 0
    assert report["restore"] == "off"
    assert (report["parameters"]["fade"], report["parameters"]["dither"]) == (0, 0)


def test_a_stored_job_that_restores_carries_on(tmp_path):
    """`stored/restoring_3` was left by `vsr upscale in.mp4 -o out.mkv` with these options. Never make it again."""
    folder = shutil.copytree(ROOT / "tests/stored/restoring_3", tmp_path / "job")
    report, _ = enlarge(folder / "in.mp4", folder, restore="film", segment_frames=4)
    assert (report["resumed_frames"], report["restore"], report["look"]) == (8, "film", "natural")
    enlarge(folder / "in.mp4", folder, "fresh.mkv", restore="film", deflicker="off", despot="off")
    assert psnr(luma_of(folder / "out.mkv"), luma_of(folder / "fresh.mkv")).min() > 25


def test_the_users_model_is_known_by_its_content(clips, tmp_path):
    model = shutil.copyfile(SHIPPED / "restore.npz", tmp_path / "own.npz")
    options = {"segment_frames": 4, "preset": "fast"}
    interrupt(clips / "tape.mkv", tmp_path, 5, restore_model=model, **options)
    report, _ = enlarge(clips / "tape.mkv", tmp_path, restore_model=model.rename(tmp_path / "moved.npz"), **options)
    assert report["resumed_frames"] == 4

    model.write_bytes(b"not a model")
    with pytest.raises(vsr_cli.VsrError, match=r"own\.npz is damaged"):
        enlarge(clips / "tape.mkv", tmp_path, restore_model=model)


def test_the_other_commands_restore_too(clips, tmp_path):
    (tmp_path / "in").mkdir()
    shutil.copy(clips / "tape.mkv", tmp_path / "in")
    assert "looks like tape" in run("batch", tmp_path / "in", tmp_path / "out", "-p", "fast", "--end", 0.1).stderr

    run("compare", clips / "tape.mkv", "--methods", "fusion", "--look", "crisp", "--report", tmp_path / "c.json")
    comparison = json.loads((tmp_path / "c.json").read_text())
    assert (comparison["recommended"], comparison["restore"]) == ("fusion", "tape")
    assert "--look crisp" in comparison["command"]

    stacking = ["--restore", "tape", "-p", "fast", "--end", 0.2, "--report", tmp_path / "s.json"]
    run("stack", clips / "tape.mkv", "-o", tmp_path / "still.png", *stacking)
    assert json.loads((tmp_path / "s.json").read_text())["restore"] == "tape"


@pytest.mark.parametrize("kind", ["tape", "web", "film", "cartoon"])
def test_degrade_simulates_each_kind_from_a_seed(clips, tmp_path, kind):
    results = []
    for seed in (1, 1, 2):
        run("degrade", clips / "truth.mkv", "-o", tmp_path / "low.mkv", "--like", kind, "--seed", seed, "-s", 3, "-y")
        results.append(luma_of(tmp_path / "low.mkv"))
    assert size_of(tmp_path / "low.mkv") == (84, 64) and len(results[0]) == 12
    assert np.array_equal(results[0], results[1]) and not np.array_equal(results[0], results[2])
    run("degrade", clips / "truth.mkv", "-o", tmp_path / "no.mkv", "--like", kind, "--noise", 2, status=2)
