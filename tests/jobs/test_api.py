import inspect
import subprocess
import sys
import zipfile
from decimal import Decimal
from itertools import count, islice, repeat

import numpy as np
import pytest

import vsr_cli
from tests.support import ROOT, SAMPLES, footage, psnr, read_images
from vsr_cli.cli.upscale import upscale as command
from vsr_cli.parallel import get_core_count


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32, np.float64])
@pytest.mark.parametrize("channels", [(), (1,), (3,), (4,)])
def test_arrays_keep_their_type_and_level(dtype, channels):
    result = vsr_cli.upscale(np.full((2, 6, 10, *channels), 201, dtype), 2.5)
    assert (result.shape, result.dtype) == ((2, 15, 25, *channels), dtype)
    np.testing.assert_allclose(result, 201, atol=0.01)


@pytest.mark.parametrize(
    "frames",
    [np.zeros((8, 8)), np.zeros((8, 8, 3)), np.zeros((0, 8, 8)), np.full((1, 8, 8), np.nan), np.zeros((1, 8, 8), int)],
)
def test_unusable_arrays_are_refused(frames):
    with pytest.raises(vsr_cli.OptionError, match="frames"):
        vsr_cli.upscale(frames)


def test_arrays_and_files_give_the_same_frames(tmp_path):
    stages = []
    report = vsr_cli.upscale_file(SAMPLES / "tiny/low", tmp_path / "out", on_progress=lambda *told: stages.append(told))
    frames = vsr_cli.upscale(read_images(SAMPLES / "tiny/low")[..., ::-1])
    np.testing.assert_array_equal(frames, read_images(tmp_path / "out")[..., ::-1])
    assert (report["method"], stages[0], stages[-1]) == ("fusion", ("upscaling", 0, 5), ("upscaling", 5, 5))


def test_reconstructing_chroma_improves_colour():
    low, truth = (read_images(SAMPLES / "tiny" / name)[..., ::-1] for name in ("low", "truth"))
    plain, solved = (psnr(vsr_cli.upscale(low, chroma=mode), truth).mean() for mode in ("resample", "reconstruct"))
    assert solved > plain + 0.2


def test_every_option_of_the_job_is_in_the_api():
    options = {parameter.name for parameter in command.params} - {"min_psnr", "quiet", "verbose"}
    assert options == set(inspect.signature(vsr_cli.upscale_file).parameters) - {"on_progress", "on_warning", "on_note"}


def test_the_wheel_runs_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path)
        sources = {
            path.relative_to(ROOT).as_posix()
            for path in (ROOT / "vsr_cli").rglob("*.*")
            if path.parent.name != "__pycache__"
        }
        assert sources <= set(wheel.namelist())
    command = [sys.executable, "-m", "vsr_cli", "upscale", SAMPLES / "tiny/low", "-o", "out/", "-m", "lanczos"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert read_images(tmp_path / "out").shape == (5, 96, 128, 3)


@pytest.mark.parametrize(
    "argument",
    [{"width": 96.0}, {"scale": "2"}, {"noise": None}, {"blur": None}, {"jobs": 1.0}, {"crf": "20"}],
    ids=str,
)
def test_an_argument_of_the_wrong_type_is_named(clip, argument):
    with pytest.raises(vsr_cli.OptionError, match=next(iter(argument))):
        vsr_cli.upscale_file(clip, **argument)


def test_any_kind_of_number_is_taken(clip):
    report = vsr_cli.upscale_file(clip, method="nearest", scale=np.array(2), crf=Decimal(20), segment_frames=5.0)
    assert report["output"]["frames"] == 10


@pytest.mark.parametrize(("dtype", "channels"), [(np.uint8, ()), (np.uint16, (3,)), (np.float32, (4,))])
def test_frames_from_a_loop_that_refills_one_array_are_enlarged_as_a_whole_clip_is(dtype, channels):
    low = footage(count=14).low
    clip = (np.stack([low] * channels[0], axis=3) if channels else low).astype(dtype)
    options = {"preset": "fast", "strength": 0.8, "settings": {"window": 4, "overlap": 2}}

    def decoded():
        buffer = np.empty_like(clip[0])
        for frame in clip:
            buffer[:] = frame
            yield buffer

    streamed = np.stack(list(vsr_cli.upscale_frames(decoded(), 1.5, **options)))
    assert streamed.dtype == dtype
    np.testing.assert_array_equal(streamed, vsr_cli.upscale(clip, 1.5, **options))


def test_an_endless_stream_is_read_only_a_window_ahead():
    taken = count()
    endless = (footage().low[next(taken) % 6] for _ in repeat(None))
    assert len(list(islice(vsr_cli.upscale_frames(endless, settings={"window": 4, "overlap": 1}), 40))) == 40
    assert next(taken) < 40 + 8 + get_core_count()


def test_a_stream_is_refused_with_the_cause():
    assert list(vsr_cli.upscale_frames([])) == []
    with pytest.raises(vsr_cli.OptionError, match="--scale"):
        vsr_cli.upscale_frames([], 99)
    with pytest.raises(vsr_cli.OptionError, match="upscale_file"):
        vsr_cli.upscale_frames("clip.mp4")
    for frames, said in (([np.zeros(8)], "shape"), ([np.zeros((8, 8)), np.zeros((8, 9))], "the first was")):
        with pytest.raises(vsr_cli.OptionError, match=said):
            list(vsr_cli.upscale_frames(frames, method="lanczos"))
