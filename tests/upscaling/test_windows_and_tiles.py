import numpy as np
import pytest

import vsr_cli
from tests.support import footage, psnr
from vsr_cli import parallel
from vsr_cli.arrays import as_float
from vsr_cli.methods.method import Reconstruction, Solved, Window
from vsr_cli.methods.parameters import Parameters
from vsr_cli.picture.format import Format, Layout
from vsr_cli.picture.frame import Frame
from vsr_cli.quality.flicker import measure_flicker
from vsr_cli.upscaling import reconstruct, tiles
from vsr_cli.upscaling.windows import Windowing, split_into_windows

KNOWN = {"method": "sequential", "blur": "bicubic", "noise": 0.3}


def windows_of(frames, windowing):
    grey = Format(60, 48, Layout("gray"))
    return split_into_windows((Frame((frame.astype(np.uint8),), grey) for frame in frames), windowing)


def test_windows_cover_every_frame_once_and_never_span_a_cut(rng):
    scenes = [footage().low[0], footage(seed=2).low[0, ::-1]]
    for _ in range(8):
        lengths, length = rng.integers(1, 20, 3), int(rng.integers(2, 8))
        windowing = Windowing(length, int(rng.integers(0, length // 2 + 1)), length + int(rng.integers(0, 4)))
        labels = np.repeat(range(3), lengths)
        emitted = []
        for plan, frames in windows_of([scenes[label % 2] for label in labels], windowing):
            assert len(frames) <= windowing.longest
            assert set(labels[plan.first : plan.first + len(frames)]) == {plan.scene}
            emitted += range(plan.first, plan.first + len(frames) - plan.overlap_after)
        assert emitted == list(range(len(labels)))


def test_a_window_is_ready_before_the_clip_is_read():
    frames = iter([footage().low[0]] * 100)
    next(windows_of(frames, Windowing(4, 1, 6)))
    assert len(list(frames)) == 93


def test_window_borders_show_in_neither_quality_nor_flicker():
    clip = footage(count=20)
    whole, windowed = (vsr_cli.upscale(clip.low, settings={"window": size}, **KNOWN) for size in (20, 10))
    assert (psnr(whole, clip.truth) - psnr(windowed, clip.truth)).max() < 0.8
    steady, stitched = (np.array(list(map(measure_flicker, frames, frames[1:]))) for frames in (whole, windowed))
    assert (stitched / steady).max() < 1.25


def test_tile_weights_sum_to_one(rng):
    def repeat_pixels(tile):
        return Reconstruction(tile.frames.repeat(2, 1).repeat(2, 2), tile.flows.copy())

    for _ in range(5):
        shape = tuple(rng.integers(50, 200, 2))
        window = Window(
            as_float(rng.normal(size=(2, *shape))), as_float(rng.normal(size=(1, 2, *shape))), footage().camera
        )
        frames, flows = zip(*tiles.solve_in_tiles(window, repeat_pixels, (shape[0] // 48, shape[1] // 48)), strict=True)
        np.testing.assert_allclose(frames, repeat_pixels(window).frames, atol=1e-5)
        np.testing.assert_allclose(flows[:-1], window.flows, atol=1e-5)


@pytest.mark.parametrize("counts", [(1, 1), (2, 5)])
def test_tiles_of_a_method_that_streams_solve_no_frame_before_it_is_asked_for(counts):
    begun = []

    def solve(tile):
        for t, frame in enumerate(tile.frames):
            begun.append(t)
            yield Solved(frame.repeat(2, 0).repeat(2, 1), None)

    low = footage(shape=(192, 480)).low
    solved = tiles.solve_in_tiles(Window(low, low[:0], footage().camera), solve, counts, streams=True)
    for t, (frame, _) in enumerate(solved):
        assert max(begun) == t
        np.testing.assert_allclose(frame[::2, ::2], low[t], atol=1e-3)
    assert len(begun) == len(low) * counts[0] * counts[1]


@pytest.mark.parametrize("method", ["sequential", "fusion", "csc"])
def test_tile_borders_do_not_show(monkeypatch, method):
    clip, known = footage(shape=(96, 240)), KNOWN | {"method": method}
    whole = vsr_cli.upscale(clip.low, **known)
    monkeypatch.setattr(reconstruct, "choose_tile_counts", lambda *_: (1, 2))
    tiled = vsr_cli.upscale(clip.low, **known)
    assert not np.array_equal(whole, tiled)
    seam = (..., slice(104, 136))
    assert np.abs(psnr(whole[seam], clip.truth[seam]) - psnr(tiled[seam], clip.truth[seam])).max() < 0.3


@pytest.mark.parametrize(
    ("shape", "frames", "scale"), [((1080, 1920), 8, 2), ((480, 720), 24, 4), ((4000, 6000), 1, 2)]
)
def test_tiles_fit_the_budget(shape, frames, scale):
    rows, columns = tiles.choose_tile_counts(shape, frames, scale, Parameters())
    assert (shape[0] / rows) * (shape[1] / columns) * scale**2 * frames * 64 <= 700e6


@pytest.mark.parametrize("solver", ["direct", "adjoint"])
def test_the_number_of_cores_changes_nothing(solver):
    results = []
    for cores in (1, 3):
        with parallel.using_cores(cores):
            results.append(vsr_cli.upscale(footage().low, settings={"solver": solver, "rounds": 2, "steps": 5}))
    np.testing.assert_array_equal(*results)


def test_repeated_frames_are_no_new_evidence():
    low = footage(noise=3.0).low
    once, thrice = (vsr_cli.upscale(frames, blur="bicubic", noise=3) for frames in (low, low.repeat(3, axis=0)))
    np.testing.assert_array_equal(thrice, once.repeat(3, axis=0))
