"""Print the chosen benchmarks as Markdown tables."""

import argparse
import platform
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks import csc, curvelet, estimates, jobs, multiview, sadmm, sequential
from benchmarks.footage import Table
from vsr_cli.parallel import core_count


def _benchmarks(stills: Path | None, plots: Path) -> dict[str, Callable[[], Table]]:
    return {
        "presets": jobs.presets,
        "frame_time": jobs.frame_time,
        "memory": jobs.memory,
        "method_memory": jobs.method_memory,
        "blur_error": estimates.blur_error,
        "noise_error": estimates.noise_error,
        "iteration_time": sequential.iteration_time,
        "motion_error": sequential.motion_error,
        "seams": sequential.seams,
        "sadmm_rivals": partial(sadmm.rivals, stills),
        "sadmm_dual_step": partial(sadmm.dual_step, stills),
        "curvelet_descent": partial(curvelet.against_descent, plots),
        "stack": multiview.stack,
        "compressed_sensing": multiview.compressed_sensing,
        "csc": partial(csc.stills, stills),
    }


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="the benchmarks to run; by default, all")
    parser.add_argument("--stills", type=Path, help="a folder of images, such as Set5, in place of generated ones")
    parser.add_argument("--plots", type=Path, default=Path("docs"), help="where plots go")
    options = parser.parse_args()
    benchmarks = _benchmarks(options.stills, options.plots)
    if unknown := set(options.names) - benchmarks.keys():
        parser.error(f"unknown benchmark {', '.join(unknown)}: choose from {', '.join(benchmarks)}")
    print(f"{platform.system()} {platform.machine()}, {core_count()} cores")
    for name in options.names or benchmarks:
        print(f"\n## {name}\n")
        for number, row in enumerate(benchmarks[name]()):
            print("| " + " | ".join(map(str, row)) + " |", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")


main()
