"""The benchmarks' own code, at sizes that time nothing."""

import sys

import numpy as np
import pytest

import structbandit as sb


@pytest.mark.parametrize("kind", ["ball", "polytope", "portfolio", "elliptope", "grid"])
def test_the_newton_rival_solves_the_step_that_the_set_does(load, monkeypatch, kind):
    cases, captured = load("timing.cases"), []
    monkeypatch.setattr(cases, "newton", lambda *arguments: captured.extend(arguments))
    case = getattr(cases, kind)(3)
    case.rivals[cases.SOLVER]()
    K, (x, step) = case.declare(), captured
    lift = {
        "portfolio": lambda z: cases.null_space(np.ones((1, 3))) @ z + 1 / 3,
        "elliptope": lambda z: np.array([[1, z[0], z[1]], [z[0], 1, z[2]], [z[1], z[2], 1]]),
    }.get(kind, lambda z: z)
    start, cost = x, np.random.default_rng(0).standard_normal(len(x)) / 2
    for _ in range(60):
        x = x + step(x, cost)[0] / 2
    along = x - start
    slope = np.vdot(K.barrier.gradient(lift(x)), lift(x) - lift(start))
    assert slope == pytest.approx(-cost @ along, rel=1e-6)


def test_a_case_is_timed_on_every_side(load, monkeypatch):
    measure = load("timing.measure")
    monkeypatch.setattr(measure, "ROUNDS", 20)
    monkeypatch.setattr(measure, "SECONDS", 1e-3)
    assert set(measure.warm("ball", 3, repeats=1).rivals) == {"CVXPY", "NumPy Newton"}


def test_every_removal_changes_what_is_played(load, monkeypatch, capsys):
    learning = load("learning")
    sets = {"ball": sb.Ball(3), "arms": sb.Simplex(8)}
    monkeypatch.setattr(learning, "action_sets", lambda: sets)
    monkeypatch.setattr(learning, "ENVIRONMENTS", {"change": sb.studies.RegimeChange()})
    monkeypatch.setattr(sys, "argv", ["learning.py", "--tasks=14", "--rounds=300", "--seeds=2"])
    learning.main()
    rows = capsys.readouterr().out.splitlines()[-len(learning.REMOVALS) :]
    assert [row.split(" | ")[0][2:] for row in rows] == list(learning.REMOVALS)
    assert all(row.count("0.00 ± 0.00") < 2 and "nan" not in row for row in rows)
