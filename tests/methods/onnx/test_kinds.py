"""Each kind of model gives what a direct run gives."""

import numpy as np
import pytest

import vsr_cli
from tests.methods.onnx.networks import direct, network
from tests.support import make, psnr
from vsr_cli.methods.onnx import tiling
from vsr_cli.methods.onnx.model import examine
from vsr_cli.methods.onnx.source import ModelSource
from vsr_cli.operators.area import Area
from vsr_cli.picture.format import Layout
from vsr_cli.pipeline.input import open_input
from vsr_cli.training.scenes import generate_scene

KINDS = {
    "luma": {"channels": 1},
    "rgb": {},
    "stacked": {"channels": 15},
    "float16": {"half": True},
    "even": {"unshuffle": 2},
    "multiple of 4": {"unshuffle": 4, "depth": 2},
    "scale 1": {"scale": 1},
    "scale 3": {"scale": 3},
    "second file": {"external": True},
    "channels last": {"last": True},
    "luma last": {"last": True, "channels": 1},
}


def frames_for(kind, shape=(100, 132), count=4):
    frames = np.rint(generate_scene(1, shape, count).frames()).astype(np.uint8)
    return frames[..., :1] if kind.get("channels") == 1 else frames


def examined(path):
    return examine(ModelSource.read(str(path)))


@pytest.mark.parametrize("tile", [0, 64])
@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_it_matches_a_direct_run(tmp_path, kind, tile):
    path, frames = network(tmp_path / "m.onnx", **kind), frames_for(kind)
    assert (tiling.plan_tiles(examined(path), frames.shape[1:3], tile).count > 1) == bool(tile)
    assert np.abs(vsr_cli.upscale(frames, model=path, settings={"tile": tile}) - direct(path, frames)).max() < 0.8


@pytest.mark.parametrize("shape", [(100, 132), (64, 64), (65, 200), (40, 30)])
@pytest.mark.parametrize("size", [(64, 64), (64, None)])
def test_a_fixed_size_is_tiled_or_padded(tmp_path, size, shape):
    fixed, free = network(tmp_path / "fixed.onnx", size=size), network(tmp_path / "free.onnx")
    frames = frames_for({}, shape, 1)
    error = np.abs(vsr_cli.upscale(frames, model=fixed) - direct(free, frames))
    assert (error if min(shape) >= 64 else error[:, :-6, :-6]).max() < 0.6


@pytest.mark.parametrize("shape", [(37, 50), (1, 1), (3, 2)])
def test_sides_are_padded_to_the_multiple(tmp_path, shape):
    path, frames = network(tmp_path / "m.onnx", unshuffle=4), frames_for({}, (48, 64), 1)[:, : shape[0], : shape[1]]
    padded = np.pad(frames, [(0, 0), (0, -shape[0] % 4), (0, -shape[1] % 4), (0, 0)], "symmetric")
    expected = direct(path, padded)[:, : 2 * shape[0], : 2 * shape[1]]
    assert np.abs(vsr_cli.upscale(frames, model=path) - expected).max() < 0.6


@pytest.mark.parametrize("depth", [1, 4, 9])
def test_the_reach_is_measured(tmp_path, depth):
    reach = tiling.measure_reach(examined(network(tmp_path / "m.onnx", depth=depth, detail=1)))
    assert depth <= reach <= depth + 2


def test_tiles_cover_any_frame_and_their_weights_sum_to_one(tmp_path, rng):
    kinds = {}, {"unshuffle": 4}, {"size": (48, 80)}, {"whole": True}, {"whole": True, "size": (40, 40)}
    for number, kind in enumerate(kinds):
        model = examined(network(tmp_path / f"{number}.onnx", **kind))
        for rows, columns, side in rng.integers(1, [400, 400, 150], (60, 3)).tolist():
            plan = tiling.plan_tiles(model, (rows, columns), side)
            for strips, whole, fixed in zip((plan.down, plan.across), plan.shape, model.fixed, strict=True):
                total = np.zeros(2 * whole)
                for strip in strips:
                    total[2 * strip.start : 2 * strip.stop] += strip.weights
                    assert strip.stop - strip.start == fixed or not (
                        fixed or (strip.stop - strip.start) % model.multiple
                    )
                np.testing.assert_allclose(total, 1, atol=1e-5)
            assert plan.shape[0] >= rows and plan.shape[1] >= columns


def test_a_model_that_looks_at_the_whole_picture_is_tiled_only_when_it_must_be(tmp_path, monkeypatch):
    whole, local = network(tmp_path / "whole.onnx", whole=True, detail=0.3), network(tmp_path / "local.onnx")
    frames = frames_for({}, (200, 260), 1)
    for name in ("_TILE_BYTES", "_FAR_REACHING_BYTES"):
        monkeypatch.setattr(tiling, name, 100 * 100 * examined(whole).bytes_per_pixel)
    assert tiling.plan_tiles(examined(local), (200, 260)).count > 4
    for path in (whole, local):
        assert np.abs(vsr_cli.upscale(frames, model=path) - direct(path, frames)).max() < 0.6
    monkeypatch.setattr(tiling, "read_total_memory", lambda: 1)
    error = vsr_cli.upscale(frames.astype(float), model=whole) - direct(whole, frames)
    assert not tiling.plan_tiles(examined(whole), (200, 260)).is_exact
    assert 0 < np.abs(np.diff(error[0, :, ::2].mean(axis=0), axis=0)).max() < 0.5  # no step between tiles


def test_stacked_frames_never_cross_a_cut(tmp_path):
    path = network(tmp_path / "m.onnx", 15, detail=0.3)
    scenes = frames_for({}, (48, 64), 30), np.rint(generate_scene(5, (48, 64), 3).frames()).astype(np.uint8)
    expected = np.concatenate([direct(path, scene) for scene in scenes])
    assert np.abs(vsr_cli.upscale(np.concatenate(scenes), model=path) - expected).max() < 0.6


def test_the_order_of_the_colours_and_the_range_can_be_set(tmp_path):
    path, frames = network(tmp_path / "m.onnx", detail=0.3), frames_for({}, count=1)
    swapped = vsr_cli.upscale(frames, model=path, settings={"order": "bgr"})
    assert np.abs(swapped - direct(path, frames[..., ::-1])[..., ::-1]).max() < 0.6
    wide = network(tmp_path / "wide.onnx", detail=0, offset=2.0)  # it loses all that is below 2
    repeated = frames.repeat(2, axis=1).repeat(2, axis=2)
    assert np.abs(vsr_cli.upscale(frames, model=wide) - repeated.clip(2).astype(float)).max() == 0
    assert vsr_cli.upscale(frames, model=wide, settings={"range": 1}).min() == 255


def test_another_size_is_resampled_and_strength_applies(tmp_path):
    path, frames = network(tmp_path / "m.onnx", scale=4), frames_for({}, (40, 48), 1).astype(float)
    full, plain = vsr_cli.upscale(frames, 2, model=path), vsr_cli.upscale(frames, method="lanczos")
    assert psnr(full, direct(path, frames).reshape(1, 80, 2, 96, 2, 3).mean(axis=(2, 4))) > 34
    half = vsr_cli.upscale(frames, 2, model=path, strength=0.5)
    assert np.median(np.abs(half - (full + plain) / 2)) < 0.01 < np.median(np.abs(half - full))


@pytest.mark.parametrize(
    ("tags", "red", "blue", "is_full"),
    [("-colorspace bt709", 0.2126, 0.0722, False), ("-colorspace bt470bg -color_range pc", 0.299, 0.114, True)],
)
def test_a_video_is_shown_in_its_own_matrix_and_range_at_ten_bits(tmp_path, rng, tags, red, blue, is_full):
    weights, (black, luma, chroma) = (
        np.array([red, 1 - red - blue, blue]),
        (0, 1023, 1023) if is_full else (64, 876, 896),
    )
    coding = np.array([weights, ([0, 0, 1] - weights) / (2 - 2 * blue), ([1, 0, 0] - weights) / (2 - 2 * red)])
    coding, zero = coding * [[luma], [chroma], [chroma]] / 255, [black, 512, 512]
    stored = np.rint(rng.uniform(5, 250, (1, 32, 48, 3)) @ coding.T + zero)
    (tmp_path / "in.yuv").write_bytes(stored.transpose(0, 3, 1, 2).astype("<u2").tobytes())
    raw = f"-f rawvideo -pix_fmt yuv444p10le -s 48x32 {tags} -i"
    source, path = make(tmp_path / "in.mkv", raw, tmp_path / "in.yuv", tags, "-c:v ffv1"), tmp_path / "m.onnx"
    vsr_cli.upscale_file(source, tmp_path / "out.mkv", model=network(path, detail=0.3), lossless=True)
    (result,) = open_input(tmp_path / "out.mkv").read(pytest.fail)
    expected = direct(path, (stored - zero) @ np.linalg.inv(coding).T) @ coding.T + zero
    assert result.format.layout == Layout("yuv", 10)
    assert np.abs(np.dstack(result.planes) - expected[0]).max() < 0.6


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("siting", ["left", "center", "topleft"])
def test_a_model_that_changes_nothing_keeps_chroma_in_place_and_values_past_white(tmp_path, siting, channels):
    waves = "geq=lum='128+126*sin(X/3)':cb='128+60*sin(X/2.5)':cr='128+60*sin(Y/2.5)'"
    picture = f"-f lavfi -i color=s=64x48:d=0.04,format=yuv420p,{waves} -chroma_sample_location {siting} -c:v ffv1"
    source, path = make(tmp_path / "in.mkv", picture), network(tmp_path / "m.onnx", channels, 1, detail=0)
    vsr_cli.upscale_file(source, tmp_path / "out.mkv", model=path, lossless=True, chroma="resample", noise=0)
    (before,), (after,) = (open_input(tmp_path / name).read(pytest.fail) for name in ("in.mkv", "out.mkv"))
    np.testing.assert_array_equal(after.planes[0], before.planes[0])
    for old, new in zip(*(frame.crop(Area(8, 8, 48, 32)).planes for frame in (before, after)), strict=True):
        assert np.abs(new.astype(int) - old).max() <= 1


@pytest.mark.parametrize("chroma", ["auto", "resample", "reconstruct"])
def test_a_luma_model_gets_colour_and_alpha_from_our_own_path(tmp_path, chroma):
    truth = generate_scene(1, (96, 128), 2).frames()
    low = truth.reshape(2, 48, 2, 64, 2, 3).mean(axis=(2, 4))
    low = np.concatenate([low, np.full_like(low[..., :1], 200)], axis=3)
    result = vsr_cli.upscale(low, model=network(tmp_path / "m.onnx", 1, detail=0), chroma=chroma)
    luma = [0.299, 0.587, 0.114]
    assert np.median(np.abs(result[..., :3] @ luma - (low[..., :3] @ luma).repeat(2, 1).repeat(2, 2))) < 0.01
    assert psnr(result[..., 0] - result[..., 2], truth[..., 0] - truth[..., 2]).min() > 24
    np.testing.assert_allclose(result[..., 3], 200, atol=0.01)
