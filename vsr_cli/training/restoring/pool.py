"""A pool of examples on disk. Making one takes as long as eight training steps on it, so each is used many times."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from vsr_cli.arrays import AnyArray
from vsr_cli.media.ffmpeg import writing
from vsr_cli.parallel import parallel_stream
from vsr_cli.progress import Progress
from vsr_cli.training.restoring.examples import EXAMPLE


def fill_pool(
    path: Path, draw_example: Callable[[np.random.Generator], AnyArray], count: int, seed: int, progress: Progress
) -> AnyArray:
    """Add examples to a file until it has `count`, and map them into memory. Each depends only on its number."""

    def draw(number: int) -> bytes:
        """Return the bytes of one example."""
        return draw_example(np.random.default_rng([seed, number])).tobytes()

    with writing(path), path.open("ab") as file:
        present = file.tell() // EXAMPLE.itemsize
        file.truncate(present * EXAMPLE.itemsize)  # an interruption may have left part of one
        for number, example in enumerate(parallel_stream(draw, range(present, count)), present):
            progress("making examples", number, count)
            file.write(example)
    return np.memmap(path, EXAMPLE, "r", shape=count)
