import numpy as np
import pytest

from tests.support import make, run
from vsr_cli.training.scenes import generate_scene


@pytest.fixture(scope="session")
def clips(tmp_path_factory):
    """A folder with twelve sharp frames as `truth.mkv`, and at half size as `clean.mp4` and as a worn `tape.mkv`."""
    folder = tmp_path_factory.mktemp("restoring")
    frames = np.rint(generate_scene(3, (192, 256), 12, 1.3).frames()).clip(0, 255).astype(np.uint8)
    (folder / "truth.rgb").write_bytes(frames.tobytes())
    make(
        folder / "truth.mkv",
        "-f rawvideo -pix_fmt rgb24 -s 256x192 -i",
        folder / "truth.rgb",
        "-pix_fmt yuv420p -c:v ffv1",
    )
    run("degrade", folder / "truth.mkv", "-o", folder / "clean.mp4", "--crf", 18)
    run("degrade", folder / "truth.mkv", "-o", folder / "tape.mkv", "--like", "tape", "--seed", 2)
    return folder
