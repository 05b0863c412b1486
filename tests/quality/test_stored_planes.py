"""Players guess an untagged matrix from the size, and scores must not."""

import pytest

import vsr_cli
from tests.support import X264, luma_of, make, moving, psnr
from vsr_cli.jobs.evaluate import evaluate_file


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    folder = tmp_path_factory.mktemp("untagged")
    truth = make(folder / "truth.mp4", moving("1280x32", seconds=0.08), X264)
    return make(folder / "low.mp4", "-i", truth, "-vf scale=640:16", X264), truth


@pytest.mark.parametrize("name", ["out.mkv", "out.y4m"])
def test_sd_enlarged_to_hd_is_scored_on_its_stored_luma(clips, name, tmp_path):
    low, truth = clips
    report = vsr_cli.upscale_file(low, output := tmp_path / name, method="lanczos", lossless=True, reference=truth)
    expected = pytest.approx(psnr(luma_of(output), luma_of(truth)).mean(), abs=0.01)
    assert report["summary"]["psnr_y"] == expected
    assert report["baseline"]["psnr_y"] == expected
    assert evaluate_file(output, truth)["summary"]["psnr_y"] == expected
    assert report["summary"]["consistency_psnr"] > 35


def test_a_reference_s_own_tag_is_believed(tmp_path):
    truth = make(
        tmp_path / "truth.mkv",
        moving(),
        "-vf format=rgb24,scale=out_color_matrix=bt709,format=yuv444p -colorspace bt709 -c:v ffv1",
    )
    result = make(tmp_path / "601.y4m", "-i", truth, "-vf format=rgb24,scale=out_color_matrix=bt601,format=yuv444p")
    assert evaluate_file(result, truth)["summary"]["psnr_y"] > 45
