"""The paper's two measures of how much the optima of tasks differ."""

from collections.abc import Sequence

import numpy as np

from structbandit.errors import InputError
from structbandit.kernels.jit import Floats
from structbandit.learners.charts import Chart
from structbandit.learners.charts.arms import VertexChart
from structbandit.sets.base import ActionSet, shrunk


def barrier_divergence(action_set: ActionSet, optima: Sequence[Floats], eps: float) -> float:
    """``V̂² = min_x mean B(OPT_ε ‖ x)``.

    The mean optimum attains the minimum, where the divergences' linear terms cancel.
    """
    value = action_set.barrier.value
    points = [shrunk(optimum, action_set.center, eps) for optimum in optima]
    return max(float(np.mean([value(x) for x in points]) - value(np.mean(points, axis=0))), 0.0)


def tsallis_entropy(chart: Chart, optima: Sequence[Floats], beta: float) -> float:
    """``H_β = Σ(x^β - x) / (1 - β)`` of the mean optimum, over arms or links; zero at a vertex."""
    if not chart.depth:
        raise InputError(
            "the entropy is over arms or links, and this learner plays points; use eps"
        )
    if isinstance(chart, VertexChart):
        mean = np.unique(optima, axis=0, return_counts=True)[1] / len(optima)
    else:
        mean = np.mean(optima, axis=0)
    x = mean[mean > 0]
    return max(
        float(x @ (-np.log(x) if beta == 1 else np.expm1((beta - 1) * np.log(x)) / (1 - beta))), 0.0
    )
