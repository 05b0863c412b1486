"""What fusion makes of colour, of fields and of a codec's quantiser."""

import numpy as np
import pytest

import vsr_cli
from tests.support import ROOT, footage, frames_of, luma_of, make, psnr, run, write_grey_video
from vsr_cli.arrays import as_float
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.methods.fusion.colour import apply_colour_correction, build_colour_features
from vsr_cli.methods.fusion.evidence import Evidence, Radii
from vsr_cli.methods.fusion.model import choose_fusion_model
from vsr_cli.methods.method import FrameFacts, Window
from vsr_cli.methods.samples import Neighbourhood
from vsr_cli.training.scans import weave_as_scan
from vsr_cli.training.scenes import generate_scene, save_frames
from vsr_cli.upscaling import reconstruct


def rgb_clip():
    truth = generate_scene(1, (96, 120), 6).frames()
    sampling = Camera(2, Blur("bicubic")).make_sampling((48, 60))
    return truth, as_float(
        [np.dstack([sampling.forward(as_float(plane)) for plane in frame.transpose(2, 0, 1)]) for frame in truth]
    )


def test_learned_colour_is_nearer_the_truth_than_resampled(tmp_path):
    truth = make(
        tmp_path / "truth.y4m",
        "-i",
        save_frames(generate_scene(1, (192, 256), 8).frames(), tmp_path / "t") / "%06d.png",
        "-pix_fmt yuv420p",
    )
    run("degrade", truth, "-o", tmp_path / "low.mp4", "--crf", 18)

    def colour_psnr(*options):
        run("upscale", tmp_path / "low.mp4", "-yo", tmp_path / "out.y4m", *options)
        return psnr(
            *(np.array([f.to_ndarray()[192:] for f in frames_of(path)]) for path in (tmp_path / "out.y4m", truth))
        ).mean()

    assert colour_psnr() == colour_psnr("--chroma", "learned") > colour_psnr("--chroma", "resample") + 0.15


@pytest.mark.parametrize("scale", [1, 2, 3, 4])
@pytest.mark.parametrize("level", [128, 90])
def test_flat_colour_does_not_move_however_busy_the_luma(scale, level):
    luma = footage(scale=scale).truth[0, : 24 * scale, : 30 * scale]
    chroma = [np.full((24, 30), level, np.float32)] * 2
    features = build_colour_features(chroma, as_float(luma), Camera(scale, Blur("bicubic"), 3), True)
    np.testing.assert_allclose(
        apply_colour_correction(chroma, choose_fusion_model("", scale).compute_correction(features, "colour"), scale),
        level,
        atol=0.01,
    )


def test_grey_stays_exactly_grey_beside_colour(tmp_path):
    grey = write_grey_video(tmp_path / "grey.y4m", np.tile(footage().low, 2), "")
    source = make(tmp_path / "in.y4m", "-i", grey, "-vf drawbox=w=10:h=48:c=red:t=fill")
    run("upscale", source, "-o", tmp_path / "out.y4m")
    chroma = np.array([frame.to_ndarray()[96:].reshape(2, 48, 120) for frame in frames_of(tmp_path / "out.y4m")])
    assert (chroma[..., 40:] == 128).all() and (chroma[..., :8] != 128).all()


def test_a_format_1_model_keeps_its_resampled_colour():
    low, settings = rgb_clip()[1], {"model": ROOT / "tests/stored/fusion_1.onnx"}
    auto, resampled, learned = (
        vsr_cli.upscale(low, settings=settings, chroma=how) for how in ("auto", "resample", "learned")
    )
    np.testing.assert_array_equal(auto, resampled)
    assert np.abs(learned - resampled).mean() > 0.05


@pytest.mark.parametrize("scale", [1, 2, 3, 4])
def test_knowing_the_real_rows_beats_fusing_deinterlaced_frames(tmp_path, monkeypatch, scale):
    clip = footage(shape=(48 * scale, 64 * scale), count=12, scale=scale, speed=0.8 * scale)
    source = write_grey_video(tmp_path / "in.y4m", weave_as_scan(clip.low, range(12)), "")

    def score():
        vsr_cli.upscale_file(source, tmp_path / "out.y4m", scale=scale, deinterlace="tff", overwrite=True)
        return psnr(luma_of(tmp_path / "out.y4m"), clip.truth).mean()

    aware = score()
    monkeypatch.setattr(reconstruct, "FrameFacts", lambda *_: FrameFacts())
    assert aware > score() + 0.3


def evidence_of(frames, facts):
    window = Window(frames, np.zeros((2, 2, *frames.shape[1:]), np.float32), footage().camera, facts=facts)
    return Evidence(window, Neighbourhood(window), 1, Radii(1, 1)).build_features()


def test_only_a_neighbours_real_rows_are_samples():
    coverage = evidence_of(footage().low[[0, 0, 0]], [FrameFacts(0), FrameFacts(1), FrameFacts(0)])[12:20]
    assert coverage[:, 1::2].mean() < 0.05 * coverage[:, ::2].mean()


def test_a_finely_quantised_neighbour_counts_for_more():
    features = evidence_of(footage().low[[0, 0, 0]], [FrameFacts(None, step) for step in (4, 8, 16)])
    assert features[12:16].mean() > 1.5 * features[16:20].mean()


def test_a_tile_knows_which_of_its_own_rows_are_real():
    window = Window(footage().low[:1], footage().flows[:0], footage().camera, facts=[FrameFacts(0)])
    assert [window.crop(slice(top, 20), slice(0, 20)).get_facts(0).real_rows for top in (4, 5)] == [0, 1]
