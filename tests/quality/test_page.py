import json
from unittest import mock

import numpy as np
import pytest

from tests.support import footage, make, moving, quick, run, write_grey_video
from vsr_cli.arrays import as_float
from vsr_cli.jobs.evaluate import evaluate_file
from vsr_cli.operators.area import Area, find_busiest_area
from vsr_cli.quality.page.charts import draw_charts, find_cut_times
from vsr_cli.quality.page.images import draw_flow
from vsr_cli.quality.report import make_row


def test_motion_has_the_middlebury_colours():
    right, down, left, up, still = draw_flow(as_float([[[2, 0, -2, 0, 0]], [[0, 2, 0, -2, 0]]]), 2)[0].tolist()
    assert (right, still) == ([255, 0, 0], [255, 255, 255])
    np.testing.assert_allclose([down, left, up], [[255, 229, 0], [0, 209, 255], [88, 0, 255]], atol=16)


def test_the_busiest_area_is_found_on_its_step(rng):
    details = as_float(rng.uniform(size=(40, 50)))
    details[12:22, 28:44] += 5
    assert find_busiest_area(details, (10, 16), 4) == Area(28, 12, 16, 10)
    assert find_busiest_area(details, (99, 99), 4) == Area(0, 0, 50, 40)


def test_cuts_are_found_without_a_method(tmp_path):
    video = write_grey_video(tmp_path / "in.mp4", np.concatenate([footage(1).truth, footage(2).truth]), "-crf 5")
    assert find_cut_times(evaluate_file(video, video)["frames"]) == [pytest.approx(6 / 25)]


def test_a_films_plots_stay_small(rng):
    rows = [make_row(n, n / 25) | {"psnr": 30 + value, "scene": n // 40} for n, value in enumerate(rng.random(100_000))]
    (chart,) = draw_charts({"frames": rows})
    assert len(chart.url) < 150_000


@pytest.mark.parametrize("source", [f"{moving('2x2')} -frames:v 1", f"{moving()} -pix_fmt yuva444p10le"])
def test_unusual_pictures_have_a_page(tmp_path, source):
    quick(make(tmp_path / "in.mkv", source, "-c:v ffv1"), "out.mkv", "--report", page := tmp_path / "r.html")
    assert 'alt="lanczos"' in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(("pixels", "is_raised"), [("gray16le", True), ("yuv420p10le", False)])
def test_only_faint_grey_is_brightened_and_the_page_says_so(tmp_path, pixels, is_raised):
    video = make(tmp_path / "in.mkv", "-f lavfi -i color=0x119090:s=32x32:d=0.04 -c:v ffv1 -pix_fmt", pixels)
    quick(video, "out.mkv", "--report", page := tmp_path / "r.html")
    assert ("contrast is raised" in page.read_text(encoding="utf-8")) == is_raised


def test_after_a_page_fails_the_same_command_carries_on(clip, tmp_path, monkeypatch):
    command = "upscale", clip, "-m", "lanczos", "--report", tmp_path / "r.json", "--report", tmp_path / "r.html"
    with monkeypatch.context() as patched:
        patched.setattr("vsr_cli.quality.page.write.write_page", mock.Mock(side_effect=KeyboardInterrupt))
        run(*command, status=130)
    run(*command)
    assert json.loads((tmp_path / "r.json").read_text())["resumed_frames"] == 10


def test_a_large_frames_page_shows_a_part(tmp_path):
    video = make(tmp_path / "in.mp4", moving("2000x1200", seconds=0.04), "-preset ultrafast")
    run("evaluate", video, "--reference", video, "--report", page := tmp_path / "r.html")
    assert 'width="1000" height="576"' in page.read_text(encoding="utf-8")
