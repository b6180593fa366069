"""Put the paper's claims to the test: write PNG figures, and print Markdown tables."""

import argparse
from pathlib import Path

from claims import experiments, figures, tables, workloads
from claims.runs import CONFIDENCE, Size

FULL = Size(rounds=1000, seeds=5, horizons=(2, 8, 32, 128, 512), sweep_tasks=128)
QUICK = Size(rounds=100, seeds=2, horizons=(2, 8), sweep_tasks=4)


def report(size: Size, out: Path) -> None:
    families = [workloads.arms(), workloads.sphere(), workloads.flows()]
    show(f"{size.rounds} rounds a task; {CONFIDENCE:.0%} intervals over {size.seeds} seeds.")

    show("## Regret per task against the number of tasks")
    by_tasks, bounds = [], []
    for workload in families:
        curves, longest = experiments.against_tasks(workload, size)
        by_tasks.append(curves)
        bounds += list(experiments.bounds(workload, size, longest))
        show(tables.by_value(f"{workload.name}: tasks", curves, curves.regret))
    figures.against_tasks(by_tasks, out / "evidence_tasks.png")

    show(f"## Regret per task against similarity, over {size.sweep_tasks} tasks")
    by_similarity = []
    for workload in families:
        by_similarity.append(curves := experiments.against_similarity(workload, size))
        show(f"### {workload.name.capitalize()} (Corollary {workload.corollary})")
        show(tables.by_value(workload.dial, curves, curves.regret))
        show(tables.by_value(workload.measure, curves, curves.similarity))
    figures.against_similarity(by_similarity, out / "evidence_similarity.png")

    show(f"## The bounds, at {size.horizons[-1]} tasks")
    show(tables.bounds(bounds))
    figures.bounds(bounds, out / "evidence_bounds.png")


def show(block: str) -> None:
    print(block, end="\n\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path("structbandit-evidence")
    parser.add_argument("--out", type=Path, default=default, help=f"default: {default}")
    parser.add_argument("--quick", action="store_true", help="a tiny run that shows nothing")
    arguments = parser.parse_args()
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {arguments.out}: {error.strerror}")
    report(QUICK if arguments.quick else FULL, arguments.out)


if __name__ == "__main__":
    main()
