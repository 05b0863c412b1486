"""Print the chosen benchmarks as Markdown tables."""

import platform
import sys

from benchmarks.estimates import blur_error, noise_error
from benchmarks.jobs import memory, presets
from benchmarks.solvers import iteration_time, motion_error, seams
from vsr_cli.parallel import core_count

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (presets, iteration_time, motion_error, seams, blur_error, noise_error, memory)
}


def main(names: list[str]) -> None:
    if unknown := set(names) - BENCHMARKS.keys():
        sys.exit(f"unknown benchmark {', '.join(unknown)}: choose from {', '.join(BENCHMARKS)}")
    print(f"{platform.system()} {platform.machine()}, {core_count()} cores")
    for name in names or BENCHMARKS:
        print(f"\n## {name}\n")
        for number, row in enumerate(BENCHMARKS[name]()):
            print("| " + " | ".join(map(str, row)) + " |", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")


main(sys.argv[1:])
