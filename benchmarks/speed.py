"""Time the default learners beside their rivals, and print Markdown tables."""

import argparse
import multiprocessing
import os
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from markdown_table import row, table_head
from timing import measure
from timing.cases import KINDS, NEWTON, RIVER, SOLVER

T = TypeVar("T")


def in_new_process(function: Callable[..., T], *arguments: object) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def report(kind: str) -> None:
    """Print a row for each size. The kernels compile once, for the first."""
    _, sizes, label = KINDS[kind]
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        first_use = f"{in_new_process(measure.first_use, kind, sizes[0]):.0f}"
        for size in sizes:
            found = in_new_process(measure.warm, kind, size)
            ratios = [
                f"{found.rivals[name] / found.simulated:,.0f}×" if name in found.rivals else ""
                for name in (SOLVER, NEWTON, RIVER)
            ]
            micros = [f"{seconds * 1e6:,.1f}" for seconds in (found.simulated, found.asked)]
            costs = f"{found.setup * 1e3:,.1f}", first_use, f"{found.megabytes:.0f}"
            print(row([f"{kind}, {label(size)}", *micros, *ratios, *costs]), flush=True)
            first_use = ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS, help="default: all")
    kinds = parser.parse_args().kinds
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    times, costs = ["simulate, µs", "ask and tell, µs"], ["set-up, ms", "first use, s", "peak, MB"]
    print(table_head(["Set", *times, SOLVER, NEWTON, RIVER, *costs]), flush=True)
    for kind in kinds:
        report(kind)


if __name__ == "__main__":
    main()
