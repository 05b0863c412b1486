import re

import numpy as np
import pytest

import vsr_cli
from tests.support import X264, footage, make, moving, psnr, run
from vsr_cli.arrays import as_float
from vsr_cli.methods.csc.model import CscModel
from vsr_cli.operators.filter_bank import FilterBank
from vsr_cli.solvers.proximal import project_balls, project_simplex
from vsr_cli.training.csc import filters
from vsr_cli.training.csc.regression import Correlations, from_taps, to_taps
from vsr_cli.training.scenes import generate_scene, save_frames

SMALL = "--filters", 8, "--rounds", 2, "--patches", 64


def scores_of(done):
    return [float(figure) for figure in re.findall(r"([\d.]+) dB", done.stdout)]


def regression_for(bank, span, rng):
    codes = as_float(rng.normal(size=(6, len(bank.filters), 12, 12)))
    correlations = Correlations()
    for half in (codes[:3], codes[3:]):
        correlations.add(half, as_float([bank.forward(each) for each in half]))
    return correlations.build_regression(span)


def test_the_refit_recovers_known_filters(rng):
    bank = FilterBank(as_float(rng.normal(size=(3, 14, 14))), 2)
    found = filters.refit(regression_for(bank, 7, rng), to_taps(0 * bank.filters, 2))
    np.testing.assert_allclose(from_taps(found, 2), bank.filters, atol=0.02)


def test_a_last_filter_can_be_left_out_of_the_problem_and_found_afterwards(rng):
    bank = FilterBank(as_float(rng.normal(size=(3, 10, 10))), 2)
    whole = regression_for(bank, 5, rng)
    others = filters.refit(whole.eliminate_last_filter(25), to_taps(0 * bank.filters[:-1], 2))
    np.testing.assert_allclose(from_taps(whole.append_last_filter(others), 2), bank.filters, atol=0.02)


def test_sa_admm_recovers_known_filters_and_a_known_mapping(rng):
    low = project_balls(as_float(rng.normal(size=(3, 5, 5))), 1)
    batches = [regression_for(FilterBank(low), 5, rng) for _ in range(2)]
    np.testing.assert_allclose(
        from_taps(filters.update_low_filters(batches, to_taps(0 * low, 1), rng), 1), low, atol=0.01
    )

    mapping, high = project_simplex(as_float(rng.uniform(size=(3, 2)))), as_float(rng.normal(size=(2, 25, 4)))
    bank = FilterBank(from_taps(filters.apply_mapping(mapping, high), 2), 2)
    batches = [regression_for(bank, 5, rng) for _ in range(2)]
    np.testing.assert_allclose(filters.update_mapping(batches, 0 * mapping + 1 / 3, high, rng), mapping, atol=0.01)
    found = filters.update_high_filters(batches, mapping, 0 * high, 20, rng)
    np.testing.assert_allclose(filters.apply_mapping(mapping, found), filters.apply_mapping(mapping, high), atol=0.1)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("csc")
    pictures = save_frames((generate_scene(seed, (96, 96), 1).frame(0) for seed in range(20, 24)), folder / "pictures")
    make(pictures / "clip.mp4", moving(seconds=0.08), X264)
    (pictures / "notes.txt").write_text("not a picture")
    return folder / "own.npz", run("train", "csc", pictures, "-o", folder / "own.npz", *SMALL)


def test_a_trained_model_beats_lanczos_on_what_it_never_saw(trained):
    (model, done), clip = trained, footage(count=1)
    lanczos, mapped, linear = scores_of(done)
    assert mapped > linear + 0.1 > lanczos
    assert "notes.txt" in done.stderr
    frames = vsr_cli.upscale(clip.low, method="csc", settings={"model": model, "back_projection": "off"}, noise=0)
    assert psnr(frames, clip.truth) > psnr(clip.lanczos, clip.truth) + 1


def test_the_refit_is_scored_and_kept_when_asked_for(trained, tmp_path):
    model, plain = trained
    done = run("train", "csc", model.parent / "pictures", "-o", tmp_path / "refitted.npz", *SMALL, "--refit")
    lanczos, mapped, refitted, linear = scores_of(done)
    assert [lanczos, mapped, linear] == scores_of(plain)
    assert mapped == pytest.approx(refitted, abs=0.05)
    assert not np.array_equal(CscModel.load(tmp_path / "refitted.npz").high, CscModel.load(model).high)


def test_the_refit_is_not_computed_unless_asked_for(trained, tmp_path, monkeypatch):
    monkeypatch.setattr(filters, "refit", lambda *_: pytest.fail("the refit was computed"))
    pictures = trained[0].parent / "pictures"
    assert "refitted" not in run("train", "csc", pictures, "-o", tmp_path / "m.npz", *SMALL, "--minutes", 0).stdout


def test_the_seed_fixes_the_model_and_the_budget_cuts_training_short(trained, tmp_path):
    model, pictures = trained[0], trained[0].parent / "pictures"
    run("train", "csc", pictures, "-o", tmp_path / "same.npz", *SMALL)
    np.testing.assert_array_equal(CscModel.load(tmp_path / "same.npz").high, CscModel.load(model).high)
    said = run("train", "csc", pictures, "-o", tmp_path / "short.npz", *SMALL, "--minutes", 0, "--refit").stderr
    assert "ended the filters stage after 1 of 2" in said
    assert "already exists" in run("train", "csc", pictures, "-o", model, status=1).stderr


def test_too_few_pictures_are_refused(tmp_path):
    assert "at least two images" in run("train", "csc", tmp_path, "-o", tmp_path / "m.npz", status=1).stderr
    assert not list(tmp_path.iterdir())


def changed(model, path, **changes):
    with np.load(model) as stored:
        np.savez(path, **{**stored, **changes})


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (lambda model, path: None, "cannot be opened"),
        (lambda model, path: path.write_bytes(model.read_bytes()[:2000]), "damaged"),
        (
            lambda model, path: path.write_bytes(model.read_bytes()[:1500] + bytes(9) + model.read_bytes()[1509:]),
            "damaged",
        ),
        (lambda model, path: changed(model, path, low=np.array([print], object)), "damaged"),
        (lambda model, path: changed(model, path, high=np.zeros((3, 4))), "damaged"),
        (lambda model, path: changed(model, path, sparsity=np.nan), "damaged"),
        (lambda model, path: changed(model, path, format=2), "later release"),
    ],
)
def test_a_bad_model_is_a_clear_error(trained, clip, tmp_path, damage, said):
    damage(trained[0], tmp_path / "bad.npz")
    assert said in run("upscale", clip, "-m", "csc", "--set", f"model={tmp_path / 'bad.npz'}", status=1).stderr
    assert not (tmp_path / "in_x2.mp4").exists()


def test_a_model_for_another_scale_is_refused(trained, clip):
    assert "by 2, not 3" in run("upscale", clip, "-s", 3, "-m", "csc", "--set", f"model={trained[0]}", status=2).stderr


@pytest.mark.parametrize("scale", [2, 3, 4])
def test_the_packages_models_beat_lanczos_by_themselves(scale):
    clip = footage(count=1, scale=scale)
    frames = vsr_cli.upscale(clip.low, scale, method="csc", settings={"back_projection": "off"}, noise=0)
    assert psnr(frames, clip.truth) > psnr(clip.lanczos, clip.truth) + 0.5
