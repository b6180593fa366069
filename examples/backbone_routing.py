"""Route traffic across the German research backbone, told only each route's end-to-end delay.

The topology and link lengths are SNDlib's germany50, from topohub (the `networks` extra). The
delays are simulated: light's time in fibre, plus queues that are much alike from day to day.
"""

import networkx as nx
import numpy as np
import topohub
from numpy.typing import NDArray

import structbandit as sb

SOURCE, TARGET = "Hamburg", "Muenchen"
DAYS, PROBES = 20, 500
FIBRE_KM_PER_MS = 200.0


def simulated_delays(km: NDArray[np.float64], rng: np.random.Generator) -> NDArray[np.float64]:
    """Milliseconds, by day, probe and link."""
    usual_queue = rng.lognormal(-1.0, 1.0, len(km))
    daily_queue = usual_queue * rng.uniform(0.7, 1.3, (DAYS, 1, len(km)))
    return km / FIBRE_KM_PER_MS + daily_queue * rng.exponential(size=(DAYS, PROBES, len(km)))


def main() -> None:
    graph = nx.node_link_graph(topohub.get("sndlib/germany50", use_names=True), edges="edges")
    routes = sb.FlowPolytope(graph, SOURCE, TARGET, weight="dist")
    print(routes)
    km = np.array([graph.edges[edge]["dist"] for edge in routes.edges])
    delays = simulated_delays(km, np.random.default_rng(0))

    meta = sb.MetaTsallis(routes, PROBES, rng=0)
    learned = sb.simulate(meta, delays)
    restarted = sb.simulate(sb.Tsallis(routes, PROBES, rng=0), delays)
    daily_totals = {
        "shortest in km": delays.sum(axis=1) @ routes.opt(km),
        "restarted daily": restarted.loss,
        "meta-learned": learned.loss,
        "best in hindsight": learned.best,
    }
    print(f"\nMean delay over the last {DAYS // 2} days")
    for name, totals in daily_totals.items():
        print(f"  {name:18}{totals[DAYS // 2 :].mean() / PROBES:6.2f} ms")

    best = meta.recommend()
    print("\nRecommended:", " - ".join(best.nodes))
    failed = best.edges[1]
    print(f"Without {failed[0]} - {failed[1]}:", " - ".join(meta.recommend(avoid=[failed]).nodes))


if __name__ == "__main__":
    main()
