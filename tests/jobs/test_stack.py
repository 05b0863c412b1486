import json

import cv2
import numpy as np
import pytest

from tests.support import X264, make, moving, psnr, run
from vsr_cli.motion.transforms import move_corners, shift
from vsr_cli.training.scenes import generate_burst, generate_scene, save_frames
from vsr_cli.upscaling import burst

SHAPE = (128, 160)
TRUTH, VIEWS, TRANSFORMS = generate_burst(1, SHAPE, 8)


def reduced(views):
    return [cv2.resize(view, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA) for view in views]


def stacked(tmp_path, frames, *options, status=0):
    source, still = save_frames(frames, tmp_path / "burst"), tmp_path / "still.png"
    done = run("stack", source, "-o", still, "--blur", "box", "--report", tmp_path / "r.json", *options, status=status)
    if status:
        assert sorted(path.name for path in tmp_path.iterdir()) == ["burst"]
        return done.stderr
    return cv2.imread(str(still))[..., ::-1], json.loads((tmp_path / "r.json").read_text())


def corner_error(report, truths, shape=SHAPE):
    pairs = zip(report["frames"], truths, strict=True)
    return max(np.abs(move_corners(np.array(r["transform"]), shape) - move_corners(t, shape)).max() for r, t in pairs)


@pytest.mark.parametrize("prior", ["tv", "haar"])
def test_occluders_go_and_the_transforms_are_found(tmp_path, prior):
    truth = save_frames([TRUTH], tmp_path / "truth") / "000001.png"
    still, report = stacked(tmp_path, reduced(VIEWS), "--set", f"prior={prior}", "--reference", truth)
    assert report["summary"]["psnr"] == pytest.approx(psnr([still], TRUTH[None])[0], abs=0.05)
    assert report["summary"]["psnr"] > report["baseline"]["psnr"] + 5
    assert np.abs(still - TRUTH)[(VIEWS[0] != TRUTH).any(axis=2)].mean() < 8
    assert corner_error(report, TRANSFORMS) < 0.3


def test_tiles_join_without_loss(tmp_path, monkeypatch):
    whole, _ = stacked(tmp_path / "whole", reduced(VIEWS))
    monkeypatch.setattr(burst, "choose_tile_counts", lambda *_: (1, 2))
    tiled, report = stacked(tmp_path / "tiled", reduced(VIEWS))
    assert psnr([tiled], TRUTH[None]) > psnr([whole], TRUTH[None]) - 0.3
    assert corner_error(report, TRANSFORMS) < 0.4


def test_a_region_of_another_anchor_is_followed_across_large_jumps(tmp_path):
    wall = generate_scene(2, (200, 260), 1).frame(0)
    places = [(0, 0), (61, 3), (30, 21), (7, 44), (55, 49), (12, 11)]
    frames = reduced(wall[y : y + 140, x : x + 190] for x, y in places)
    still, report = stacked(tmp_path, frames, "--anchor", 2, "--region", "24,20,40,24")
    truth = wall[None, 61:109, 78:158]
    assert (
        psnr([still], truth) > psnr([cv2.resize(reduced(truth)[0], (80, 48), interpolation=cv2.INTER_CUBIC)], truth) + 2
    )
    assert corner_error(report, [shift(78 - x, 61 - y) for x, y in places], (48, 80)) < 0.4


def test_a_turned_and_darker_photograph_is_found_by_its_features(tmp_path):
    wall = generate_scene(3, (260, 260), 1).frame(0)
    turn = np.vstack([cv2.getRotationMatrix2D((130, 130), 25, 1), [0, 0, 1]])
    _, report = stacked(tmp_path, [wall, 0.8 * cv2.warpPerspective(wall, turn, (260, 260))], "-s", 1, "-p", "fast")
    assert corner_error(report, [np.eye(3), turn], (260, 260)) < 0.5


def test_layers_hold_the_aligned_views_and_what_hides_them(tmp_path):
    stacked(tmp_path, VIEWS[:5], "-s", 1, "--save-layers", tmp_path / "layers")
    aligned, foreground = (
        cv2.imread(str(tmp_path / f"layers/{name}_000003.png")) for name in ("aligned", "foreground")
    )
    error = np.abs(cv2.cvtColor(aligned, cv2.COLOR_BGR2GRAY) - cv2.cvtColor(TRUTH, cv2.COLOR_RGB2GRAY))[12:-12, 12:-12]
    added = np.abs(foreground[12:-12, 12:-12, 0] - 128.0)
    assert len(list((tmp_path / "layers").iterdir())) == 10
    assert np.median(error) < 2
    assert added[error > 50].mean() > 45 > 3 > np.median(added)


def test_a_stranger_is_left_out_with_a_warning(tmp_path):
    stranger = generate_scene(9, SHAPE, 1).frame(0)[::-1]
    _, report = stacked(tmp_path, reduced([*VIEWS[:2], stranger, *VIEWS[2:4]]), "-p", "fast")
    assert [row["transform"] is None for row in report["frames"]] == [False, False, True, False, False]
    assert report["warnings"] == ["1 frame(s) cannot be aligned with frame 0, and are left out: 2"]
    assert "can be aligned" in stacked(tmp_path / "none", reduced([TRUTH, stranger]), status=1)


def test_part_of_a_video_is_stacked(tmp_path):
    source = make(tmp_path / "in.mp4", moving(), "-vf setsar=3/2", X264)
    said = run("stack", source, "-o", tmp_path / "s.jpg", "--start", 0.08, "--end", 0.24, "-s", 1.5).stdout
    assert "144x72, from 4 of 4 frames" in said


@pytest.mark.parametrize(
    ("options", "status", "said"),
    [
        (["--anchor", 3], 2, "give 0 to 2"),
        (["--region", "1,2,3"], 2, "X,Y,W,H"),
        (["--region", "70,0,20,20"], 2, "outside"),
        (["--region", "0,0,4,20"], 2, "too small"),
        (["--end", 0.01], 1, "two or more"),
        (["--set", "window=3"], 2, "no parameter"),
    ],
)
def test_wrong_use_is_refused_and_leaves_nothing(tmp_path, options, status, said):
    assert said in stacked(tmp_path, reduced(VIEWS[:3]), *options, status=status)


def test_too_many_frames_are_refused(tmp_path):
    assert "limit of 300" in stacked(tmp_path, np.zeros((301, 8, 8)), status=2)
