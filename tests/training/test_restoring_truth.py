import av
import cv2
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from vsr_cli.errors import VsrError
from vsr_cli.training.restoring import shots
from vsr_cli.training.restoring.library import Library
from vsr_cli.training.restoring.material import Role
from vsr_cli.training.restoring.sources import read_runs
from vsr_cli.training.restoring.wear_profile import PROFILE_NAMES, measure_profile, unscale_profile

BANDS = {"12": 0.12, "25": 0.25, "45": 0.45, "70": 0.7}


def make_texture(seed, blur=0.7, level=128):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(144, 192, 3)), (blur, blur, 0))
    return np.clip(level + 25 * noise / noise.std(), 0, 255).astype(np.uint8)


def write_video(path, pictures, transfer=1, rotation=0):
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libx264", 25, options={"crf": "10", "preset": "ultrafast"})
        stream.height, stream.width = pictures[0].shape[:2]
        stream.codec_context.color_trc = transfer
        stream.set_display_rotation(rotation)
        for picture in pictures:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "rgb24")))
        container.mux(stream.encode())
    return path


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    videos = [write_video(folder / f"{blur}.mp4", [make_texture(0, blur)] * 36) for blur in (0.7, 0.8, 6)]
    pictures = [folder / f"{index}.png" for index in range(4)]
    for index, path in enumerate(pictures):
        Image.fromarray(make_texture(index)).save(path)
    return Library.load(videos, pictures[:2], pictures[2:], seed=1, figures=2)


@pytest.mark.parametrize("content", ["natural", "drawn"])
@pytest.mark.parametrize("shape", [(1, 32, 32), (8, 64, 96), (16, 160, 128)])
def test_truth_has_its_shape_and_range(library, content, shape):
    rng = np.random.default_rng(0)
    for _ in range(15):
        truth = library.draw(rng, *shape, content)
        assert truth.shape == (shape[0], 3, *shape[1:])
        assert truth.dtype == np.float32
        assert 16 <= truth.min() < truth.max() <= 240


def test_a_library_of_no_files_still_draws():
    for part in Library.load([], [], [], seed=0, figures=0).split(0.1):
        for content in ("natural", "drawn"):
            assert part.draw(np.random.default_rng(0), 4, 128, 128, content, sharp=True).std() > 1


def test_runs_are_reduced_and_have_no_bars_or_cuts(tmp_path):
    pictures = [make_texture(0, level=90)] * 24 + [make_texture(1, level=170)] * 72
    boxed = [np.pad(picture, [(24, 24), (0, 0), (0, 0)]) for picture in pictures]
    runs = read_runs(write_video(tmp_path / "cut.mp4", boxed), 10**9)
    assert len(runs) >= 3
    for run in runs:
        assert run.pixels.shape[3] == 128
        assert 88 <= run.pixels.shape[2] <= 96
        assert np.ptp(run.pixels[:, 0].mean(axis=(1, 2))) < 2


def test_a_sideways_video_is_turned_and_hdr_is_skipped(tmp_path):
    pictures = [make_texture(0)] * 16
    assert read_runs(write_video(tmp_path / "a.mp4", pictures, rotation=90), 10**9)[0].pixels.shape == (16, 3, 128, 96)
    assert not read_runs(write_video(tmp_path / "b.mp4", pictures, transfer=18), 10**9)


def test_bad_files_are_named(tmp_path):
    path = tmp_path / "broken.mp4"
    path.write_text("no picture")
    for files in (([path], [], []), ([], [path], [])):
        with pytest.raises(VsrError, match="broken"):
            Library.load(*files, seed=0)
    with pytest.raises(VsrError, match="library"):
        Library.open(tmp_path)


def test_a_split_is_by_whole_files_and_repeats(library):
    training, held_out = library.split(0.3)
    held = {piece.source for piece in held_out.pieces}
    assert held.isdisjoint(piece.source for piece in training.pieces)
    assert held == {piece.source for piece in library.split(0.3)[1].pieces}
    assert {piece.role for piece in held_out.pieces} == {piece.role for piece in training.pieces} == set(Role)


@pytest.mark.parametrize("content", ["natural", "drawn"])
def test_a_saved_library_draws_the_same(library, tmp_path, content):
    library.save(tmp_path)
    opened = Library.open(tmp_path)
    for seed in range(12):
        first, second = (each.draw(np.random.default_rng(seed), 3, 64, 64, content) for each in (library, opened))
        assert np.array_equal(first, second)


def test_sharp_truth_leaves_out_blurred_footage(library):
    def find_least_detail(sharp):
        rng = np.random.default_rng(0)
        lumas = [library.draw(rng, 1, 64, 64, "natural", sharp)[0, 0] for _ in range(60)]
        return min(np.diff(luma).std() / luma.std() for luma in lumas)

    assert find_least_detail(sharp=True) > 1.5 * find_least_detail(sharp=False)


def test_cels_are_held_and_then_change(library):
    cel = next(piece for piece in library.pieces if piece.role is Role.CEL)
    rng = np.random.default_rng(0)
    changes = []
    for _ in range(20):
        clip = np.full((7, 3, 128, 128), 128, np.uint8)
        shots.add_cel(rng, clip, cel)
        changes.append(np.diff(clip, axis=0).any(axis=(1, 2, 3)).sum())
    assert np.median(changes) in (2, 2.5, 3)


@pytest.fixture(scope="module")
def truth():
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(2, 3, 256, 384)), (0, 0, 2, 2))
    return (128 + 20 * noise / noise.std()).astype(np.float32)


def measure_wear(truth, damaged, noise=0.0):
    """Sample the damaged truth where the worn planes are sited, add noise, and return the unscaled profile."""
    rng = np.random.default_rng(1)
    moved = ndimage.shift(damaged[:, 0], (0, -0.5, -0.5), mode="reflect")
    luma = moved[:, ::2, ::2]
    moved = np.array([ndimage.shift(frame[1:], (0, -0.5, -0.5), mode="reflect") for frame in damaged])
    chroma = moved[:, :, 1::4, ::4]
    planes = [np.round(plane + rng.normal(0, noise, plane.shape)).astype(np.float32) for plane in (luma, chroma)]
    return unscale_profile(measure_profile(truth, *planes))


@pytest.mark.parametrize("halo", [False, True])
def test_the_profile_finds_blur_and_halos_along_rows(truth, halo):
    blurred = ndimage.gaussian_filter1d(truth, 2.0, axis=3)
    found = measure_wear(truth, 2 * truth - blurred if halo else blurred)
    for name, frequency in BANDS.items():
        gain = np.exp(-((np.pi * frequency) ** 2) / 2)
        assert found[f"row_gain_{name}"] == pytest.approx(2 - gain if halo else gain, abs=0.06)
        assert found[f"column_gain_{name}"] == pytest.approx(1, abs=0.06)
    assert found["colour_gain_20"] == pytest.approx(1.18 if halo else 0.82, abs=0.06)
    assert np.exp(found["log_luma_noise"]) < 0.8


@pytest.mark.parametrize("delay", [-1.5, 0, 4])
def test_the_profile_finds_late_colour(truth, delay):
    damaged = truth.copy()
    damaged[:, 1:] = np.roll(truth[:, 1:], int(2 * delay), axis=3)
    found = measure_wear(truth, damaged)
    assert found["colour_delay"] == pytest.approx(delay, abs=0.15)
    assert found["colour_gain_20"] == pytest.approx(1, abs=0.08)


def test_the_profile_finds_noise(truth):
    smooth = np.array([[cv2.GaussianBlur(plane, (0, 0), 2) for plane in frame] for frame in truth])
    found = measure_wear(truth, smooth, noise=5)
    assert np.exp(found["log_luma_noise"]) == pytest.approx(5, rel=0.1)
    assert np.exp(found["log_colour_noise"]) == pytest.approx(5, rel=0.1)


@pytest.mark.parametrize("noise", [0, 4])
def test_flat_content_gives_a_middling_profile(noise):
    rng = np.random.default_rng(0)
    luma = rng.normal(100, noise, (1, 32, 48)).astype(np.float32)
    chroma = rng.normal(100, noise, (1, 2, 16, 24)).astype(np.float32)
    profile = measure_profile(np.full((1, 3, 64, 96), 100, np.float32), luma, chroma)
    for name, value in zip(PROFILE_NAMES, profile, strict=True):
        assert "noise" in name or abs(value) < 0.01
