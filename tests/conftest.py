import re

import numpy as np
import pytest

from tests.support import X264, make, moving, tone
from vsr_cli.segments import processes

SLOW = re.compile(
    "|".join(
        [
            r"test_any_joined_recording_comes_out_whole_and_in_step\[([3-9]|\d\d)\]",
            r"test_a_new_stage_.*\[(average_five-after|double_rate-before)",
            r"test_a_live_job_is_guarded_and_a_killed_one_leaves_no_worker\[SIGTERM",
            r"test_other_processors_vector_widths_give_the_same_answer\[4",
            r"restoring/.*test_segments_and_workers_change_no_frame\[options[12]",
            r"restoring/.*test_the_kind_is_read_from_the_whole_video.*\[20",
            r"restoring/.*test_auto_is_off_beside.*\[given[123]",
            r"restoring/.*(faithful_and_beats_lanczos\[balanced|test_a_pipe_waits|test_the_users_model)",
            r"repairs/.*(test_everything_runs_on_any_format\[(yuv411p|gray16le)|test_auto_follows_the_kind\[.*(web|off))",
            r"repairs/.*test_a_chain_gives_what_ffmpeg_gives\[--pre",
            r"disc/.*(test_inspect_lists|test_all_titles|whole_and_in_step\[disc/|as_one_video\[options1)",
            r"test_an_example_runs\[.*(wedding/|series\.iso|shelf/|compare VIDEO_TS)",
            r"test_a_lost_scheduler_is_one_line|test_tiles_join_without_loss|test_a_printed_blur_is_in_the_units",
            r"test_the_seed_fixes_the_model_and_the_budget|test_a_mixed_disc_takes_the_rate.*avi",
        ]
    )
)


def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW.search(item.nodeid):
            item.add_marker(pytest.mark.slow)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def clip(tmp_path):
    return make(tmp_path / "in.mp4", moving(), X264)


@pytest.fixture
def film(tmp_path):
    """Fifty frames with sound."""
    return make(tmp_path / "in.mp4", moving(seconds=2), tone(2), X264, "-g 12")


@pytest.fixture
def workers_for_any_size(monkeypatch):
    monkeypatch.setattr(processes, "_LEAST_PIXELS_TO_INTERPOLATE", 0)
    monkeypatch.setattr(processes, "_LEAST_PIXELS_TO_SOLVE", 0)
