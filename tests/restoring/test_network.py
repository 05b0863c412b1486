"""What the restoring network cannot do, whatever its weights, and how its model is stored."""

import cv2
import numpy as np
import pytest

from vsr_cli.arrays import as_float
from vsr_cli.errors import VsrError
from vsr_cli.methods.restoring import network
from vsr_cli.methods.restoring.colour_shift import measure_colour_shift, undo_colour_shift
from vsr_cli.methods.restoring.diagnosis import pool_readings
from vsr_cli.methods.restoring.features import flip_window
from vsr_cli.methods.restoring.model import PARTS, Weights, choose_model, load_model, save_model
from vsr_cli.methods.restoring.network import RestoringNetwork
from vsr_cli.methods.restoring.picture import Picture
from vsr_cli.methods.restoring.wear import CHANCES, CLASSES, DOUBTS, PROFILE, READINGS, RESPONSES, Wear
from vsr_cli.operators.filters import smooth


def draw_window(rng, shape=(48, 64)):
    """Return seven noisy pictures of one still scene."""
    scene = 128 + 150 * smooth(as_float(rng.normal(size=shape)), 2)
    noise = rng.normal(0, 3, (7, *shape))
    colour = rng.normal(128, 3, (7, 2, shape[0] // 2, shape[1] // 2))
    return [Picture(as_float(scene + noise[t]), as_float(colour[t])) for t in range(7)]


def tune(part="small", crispness=0.5):
    return RestoringNetwork(choose_model(None)[part], Wear("tape"), crispness)


@pytest.fixture
def wild(rng):
    """A network with large random weights."""
    shipped = choose_model(None)["small"]
    taps = [as_float(rng.normal(0, 0.1, layer.shape)) for layer in shipped.taps]
    return RestoringNetwork(Weights(taps, shipped.dense), Wear("web"), 1)


def test_a_flat_grey_frame_stays_so_whatever_its_neighbours_show(rng, wild):
    window = draw_window(rng)
    window[3] = Picture(np.full((48, 64), 130, np.float32), np.full((2, 24, 32), 128, np.float32))
    restored = wild.restore(window)
    assert np.abs(restored.luma - 130).max() <= 0.5
    assert (restored.chroma == 128).all()


def test_the_looks_lie_on_a_line(rng):
    window = draw_window(rng)
    faithful, between, crisp = (tune(crispness=share).restore(window).luma for share in (0, 0.25, 1))
    assert np.abs(crisp - faithful).mean() > 0.1
    assert np.median(np.abs(between - (0.75 * faithful + 0.25 * crisp))) < 0.05 * np.abs(crisp - faithful).mean()


@pytest.mark.parametrize("part", ["small", "large"])
def test_the_crisp_look_draws_no_chequer(rng, part):
    window = draw_window(rng)
    luma = tune(part, crispness=1).restore(window).luma
    rows, columns = np.indices(luma.shape)
    assert abs((luma * (-1) ** (rows + columns)).mean()) < 0.1


def test_a_faint_grid_goes_and_an_edge_stays(rng):
    picture = as_float(np.tile(np.where(np.arange(64) < 30, 40, 200), (32, 1)))
    grid = np.tile(rng.normal(0, 1, (4, 4)), (8, 16))
    grid -= grid.mean()
    assert np.abs(network.remove_grid(picture) - picture).max() < 1
    assert (network.remove_grid(as_float(picture + grid)) - picture)[4:-4, 4:20].std() < 0.1 * grid.std()


def test_no_hue_appears_that_was_not_near(rng, wild):
    window = [Picture(picture.luma, np.maximum(picture.chroma, 128)) for picture in draw_window(rng)]
    assert wild.restore(window).chroma.min() >= 128


@pytest.mark.parametrize("shift", [(0, 0), (1.5, 0), (-1, 1)])
def test_a_shift_of_the_colour_is_measured_and_undone(rng, shift):
    luma = as_float(128 + 300 * smooth(as_float(rng.normal(size=(128, 192))), 3))
    sited = as_float(cv2.resize(luma[:, ::2], (96, 64), interpolation=cv2.INTER_AREA)) - 128
    chroma = as_float([128 + 0.3 * sited, 128 - 0.2 * sited])
    late = undo_colour_shift(Picture(luma, chroma), (-shift[0], -shift[1]))
    measured = measure_colour_shift([late])
    assert measured == pytest.approx(shift, abs=0.1)
    assert np.abs(undo_colour_shift(late, measured).chroma - chroma)[:, 4:-4, 4:-4].mean() < 0.5


def test_a_field_of_odd_rows_is_restored_as_one_of_even_rows_upside_down(rng):
    window = [Picture(picture.luma, picture.chroma, t % 2) for t, picture in enumerate(draw_window(rng))]
    restored = tune().restore(window)
    np.testing.assert_array_equal(restored.luma[::-1], tune().restore(flip_window(window)).luma)
    assert np.abs(restored.luma - window[3].enlarge().luma).mean() < 5


def test_a_large_frame_is_restored_in_bands_without_seams(rng, monkeypatch):
    window = draw_window(rng, (250, 64))
    whole = tune().restore(window)
    monkeypatch.setattr(network, "_BAND_PIXELS", 6000)
    banded = tune().restore(window)
    assert 0 < np.abs(banded.luma - whole.luma).mean(axis=1).max() < 0.6
    assert np.abs(banded.chroma - whole.chroma).mean() < 0.2


def make_readings(*classes):
    readings = np.zeros((len(classes), READINGS), np.float32)
    for row, name in zip(readings, classes, strict=True):
        row[CHANCES][CLASSES.index(name)] = 6
    return readings


def test_a_few_clean_tiles_prove_a_video_clean():
    assert pool_readings(make_readings(*["web"] * 8, *["clean"] * 4), "h264").worn_chance < 0.1
    assert pool_readings(make_readings(*["web"] * 30, "clean"), "h264").worn_chance > 0.8


def test_a_codec_decides_only_where_the_picture_is_in_doubt():
    assert pool_readings(make_readings("web", "web", "tape"), "h264").kind == "web"
    assert pool_readings(make_readings("web", "web", "tape"), "dvvideo").kind == "tape"
    assert pool_readings(make_readings("cartoon"), "flv1").kind == "cartoon"
    assert pool_readings(make_readings(*["clean"] * 10), "flv1").worn_chance < 0.2


def test_coarse_coding_accounts_for_doubtful_wear():
    doubtful = make_readings(*["web"] * 10, "clean", "clean")
    assert pool_readings(doubtful, "h264", 45).worn_chance < 0.3 < 0.5 < pool_readings(doubtful, "h264", 15).worn_chance


@pytest.mark.parametrize(("response", "is_worn"), [(-0.5, True), (0.4, False)])
def test_noise_is_wear_only_in_a_soft_picture(response, is_worn):
    readings = make_readings(*["film"] * 11, "clean")
    readings[:, PROFILE] = [response] * 8 + [0.8] * 5
    assert (pool_readings(readings, "h264", noise=4).worn_chance > 0.5) == is_worn
    assert pool_readings(readings, "h264", noise=0.5).worn_chance > 0.5


def test_the_profile_follows_the_surer_tile_and_its_sharpness_the_sharper():
    readings = make_readings("web", "web")
    readings[0, PROFILE] = 1
    readings[1, DOUBTS] = np.log(3)
    profile = pool_readings(readings, None).profile
    np.testing.assert_allclose(profile[RESPONSES.stop :], 0.9)
    assert min(profile[RESPONSES]) >= 1


def test_a_model_is_read_as_it_was_written(tmp_path):
    model = choose_model(None)
    save_model(model, tmp_path / "own.npz")
    loaded = load_model(tmp_path / "own.npz")
    for part in PARTS:
        for read, written in zip(
            loaded[part].taps + loaded[part].dense, model[part].taps + model[part].dense, strict=True
        ):
            np.testing.assert_array_equal(read, written)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"restoring_format": 2}, "later release"),
        ({"large_taps_1": np.full((64, 64, 3, 3), np.nan)}, "not numbers"),
        ({"large_taps_1": np.zeros((8, 8, 3, 3))}, "damaged"),
        ({"small_dense_2": np.zeros((8, 8))}, "damaged"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(tmp_path, change, cause):
    save_model(choose_model(None), tmp_path / "own.npz")
    with np.load(tmp_path / "own.npz") as archive:
        np.savez(tmp_path / "bad.npz", **dict(archive) | change)
    with pytest.raises(VsrError, match=cause):
        load_model(tmp_path / "bad.npz")
