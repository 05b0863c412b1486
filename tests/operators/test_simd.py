import os
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = Path(__file__).parents[1]
FILES = [str(TESTS / "methods" / "test_network.py"), str(TESTS / "solvers" / "test_sparse_coding.py")]
CHOSEN = "plain_convolutions and (shape1 or shape4) or plain_admm"


@pytest.mark.parametrize("lanes", [4, 16])
def test_other_processors_vector_widths_give_the_same_answer(tmp_path, lanes):
    script = f"""
import sys, pytest, vsr_cli.operators.simd as simd
simd.LANES = {lanes}
sys.exit(pytest.main([*{FILES!r}, "-qk", {CHOSEN!r}, "-p", "no:cacheprovider"]))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert "6 passed" in done.stdout
