"""How much is lost by routing on an acyclic part of a road network.

Usage: python benchmarks/route_coverage.py NETWORK_net.tntp [...]

Prints a table row for each TNTP file: its links, the mean number kept, how much dearer the best
kept route is than the best route under perturbed free-flow times, and the set-up time.
"""

import re
import sys
import time
from pathlib import Path

import numpy as np

import structbandit as sb

PAIRS, DRAWS, SPREAD = 20, 20, 0.5
WEIGHT = "free_flow_time"


def table_row(path: Path) -> str:
    """Measure one network, on random pairs of its zones."""
    graph, rng = sb.read_graph(path), np.random.default_rng(1)
    zones = int(re.findall(r"<NUMBER OF ZONES>\s*(\d+)", path.read_text())[0])
    free_flow = np.array([minutes for *_, minutes in graph.edges(data=WEIGHT)])
    kept, seconds, gaps = [], [], []
    for _ in range(PAIRS):
        source, target = rng.choice(zones, 2, replace=False) + 1
        start = time.process_time()
        routes = sb.FlowPolytope(graph, source, target, weight=WEIGHT)
        seconds.append(time.process_time() - start)
        kept.append(routes.kept.sum())
        for cost in free_flow * rng.lognormal(0, SPREAD, (DRAWS, len(free_flow))):
            best = routes._best_in_graph(cost)
            gaps.append(cost @ routes.opt(cost) / best - 1 if best else 0.0)
    return (
        f"| {path.stem.removesuffix('_net')} | {len(free_flow):,} | {np.mean(kept):.0f} "
        f"| {np.mean(gaps):.2%} | {np.median(seconds):.2f} s |"
    )


if __name__ == "__main__":
    for name in sys.argv[1:]:
        print(table_row(Path(name)), flush=True)
