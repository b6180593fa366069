"""The command that tests the paper's claims, and the workloads behind it."""

import sys

import numpy as np
import pytest
from scipy import stats


def test_a_quick_run_writes_every_figure_and_table(load, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(sys, "argv", ["evidence.py", "--quick", "--out", str(tmp_path / "new")])
    load("evidence").main()
    figures = sorted((tmp_path / "new").iterdir())
    assert [path.stem.split("_")[1] for path in figures] == ["bounds", "similarity", "tasks"]
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in figures)
    text = capsys.readouterr().out
    assert text.count("\n| --- ") == 10
    assert "nan" not in text and "inf" not in text


@pytest.mark.parametrize("name", ["arms", "sphere", "flows"])
def test_the_dial_moves_the_corollarys_measure(load, name):
    workload, measured = getattr(load("claims.workloads"), name)(), []
    for setting in workload.settings[::2]:
        trial = load("claims.runs").Trial(workload, setting, tasks=40, rounds=400, seed=0)
        learner = workload.meta(workload.action_set, 400, preset="paper", tasks=40)
        learner.warm_start([losses.mean(axis=0) for losses in trial.losses()])
        measured.append(workload.closed_form(trial.true_optima(), 400**-0.5))
        assert measured[-1] == pytest.approx(learner.similarity(), abs=1e-9)
    assert np.all(np.diff(measured) > 0.1)


def test_intervals_are_students(load):
    samples = [3.0, 4.5, 2.0, 8.0]
    mean, margin = load("claims.runs").Estimate.of(samples)
    interval = stats.ttest_1samp(samples, 0).confidence_interval(0.95)
    assert (mean - margin, mean + margin) == pytest.approx(tuple(interval))
