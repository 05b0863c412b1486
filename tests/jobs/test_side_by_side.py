import numpy as np
import pytest

from tests.support import SAMPLES, X264, luma_of, make, moving, open_media, psnr, quick, run, size_of, times_of, tone


def test_lanczos_is_on_the_left_and_the_result_on_the_right(tmp_path):
    source = make(tmp_path / "in.mp4", moving("96x64"), tone(), X264)
    run("upscale", source, "-o", tmp_path / "out.mp4", "--side-by-side", both := tmp_path / "both.mp4")
    left, right = np.split(luma_of(both)[:, 32:], 2, axis=2)  # below the labels
    lanczos, result = (luma_of(path)[:, 32:] for path in (quick(source, "plain.mp4")[0], tmp_path / "out.mp4"))
    assert psnr(left, lanczos).mean() > psnr(left, result).mean() + 3
    assert psnr(right, result).mean() > psnr(right, lanczos).mean() + 3
    assert times_of(both) == times_of(source)
    with open_media(both) as container:
        assert len(container.streams.audio) == 1


def test_a_still_of_odd_width_has_a_still_beside_it(tmp_path):
    still = make(tmp_path / "in.png", "-i", SAMPLES / "tiny/low/000001.png", "-vf crop=33:21")
    quick(still, "out.png", "-s", 3, "--side-by-side", tmp_path / "both.png")
    assert size_of(tmp_path / "both.png") == (200, 63)


@pytest.mark.parametrize(
    ("name", "said"), [("both.png", "cannot hold"), ("out.mp4", "two outputs"), ("in.mp4", "input")]
)
def test_a_wrong_destination_is_refused_before_the_work(clip, tmp_path, name, said):
    done = run("upscale", clip, "-o", tmp_path / "out.mp4", "--side-by-side", tmp_path / name, "-y", status=2)
    assert said in done.stderr and "upscaling" not in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["in.mp4"]
