"""Print the chosen benchmarks as Markdown tables."""

import argparse
import platform
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks import (
    ablation,
    csc,
    curvelet,
    estimates,
    heas,
    jobs,
    methods,
    multiview,
    onnx_models,
    sadmm,
    scan,
    sequential,
    sources,
    worn,
)
from benchmarks.footage import Table
from vsr_cli.parallel import get_core_count


def _benchmarks(options: argparse.Namespace) -> dict[str, Callable[[], Table]]:
    stills, plots, only = options.stills, options.plots, options.only.split(",") if options.only else []
    sets = sorted(path for path in options.sets.iterdir() if path.is_dir()) if options.sets else []
    return {
        "methods": partial(methods.generated, only, plots),
        **{path.name: partial(methods.standard, path, options.scale, options.blur, only, plots) for path in sets},
        "presets": jobs.presets,
        "disc": sources.disc,
        "reuse": sources.reuse,
        "restoring": worn.restoring,
        "repairs": worn.repairs,
        "start_up": jobs.start_up,
        "cores": jobs.cores,
        "memory": jobs.memory,
        "long_memory": jobs.long_memory,
        "large_memory": jobs.large_memory,
        "method_memory": jobs.method_memory,
        "onnx": onnx_models.overhead,
        "blur_error": estimates.blur_error,
        "soft_scenes": estimates.soft_scenes,
        "noise_error": estimates.noise_error,
        "scan": partial(scan.confusion, options.videos),
        "ablation": partial(ablation.switched_off, options.videos),
        "heas": partial(heas.tables, options.sequences),
        "iteration_time": sequential.iteration_time,
        "motion_error": sequential.motion_error,
        "seams": sequential.seams,
        "sadmm_rivals": partial(sadmm.rivals, stills),
        "sadmm_dual_step": partial(sadmm.dual_step, stills),
        "curvelet_descent": partial(curvelet.against_descent, stills, plots),
        "stack": multiview.stack,
        "compressed_sensing": multiview.compressed_sensing,
        "csc": partial(csc.stills, stills),
    }


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    return named[1] if named else platform.machine()


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="the benchmarks to run; by default, all")
    parser.add_argument("--sets", type=Path, help="a folder with a subfolder of clips for each set, such as Vid4")
    parser.add_argument("--scale", type=int, default=4, help="by which the sets are reduced")
    parser.add_argument("--blur", default="bicubic", help="with which the sets are reduced")
    parser.add_argument("--only", metavar="A,B", help="the methods, presets or METHOD:PRESET pairs to rank")
    parser.add_argument("--stills", type=Path, help="a folder of images, such as Set5, in place of generated ones")
    parser.add_argument("--videos", type=Path, help="a folder of sharp videos, in place of a generated one")
    parser.add_argument("--sequences", type=Path, nargs="+", default=[], help="for heas: folders of frames")
    parser.add_argument("--plots", type=Path, default=Path("docs"), help="where plots go")
    options = parser.parse_args()
    benchmarks = _benchmarks(options)
    if unknown := set(options.names) - benchmarks.keys():
        parser.error(f"unknown benchmark {', '.join(unknown)}: choose from {', '.join(benchmarks)}")
    print(f"{_processor()}, {get_core_count()} cores, {platform.system()}, Python {platform.python_version()}")
    for name in options.names or benchmarks:
        print(f"\n## {name}\n")
        for number, row in enumerate(benchmarks[name]()):
            print("| " + " | ".join(map(str, row)) + " |", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")


main()
