import json

import numpy as np
import pytest

from baselines import Optimal
from baselines.reports import schedule
from deadline_env import Problem
from deadline_env.channels import Discrete, Markov

STICKY = Markov([0.1, 1, 4], [[0.8, 0.2, 0], [0.1, 0.7, 0.2], [0, 0.3, 0.7]])


@pytest.mark.parametrize(
    "problem",
    [
        Problem(2, 4, STICKY, 3, 100),
        Problem(1, 5, "correlated:rho=0.9,states=4", 10, 1e4),
        Problem(3, 5, Discrete([0.3, 2], [0.5, 0.5]), 3, 100),
        Problem(0.5, 7, "correlated:rho=0.95,states=5", 1, 50),
        pytest.param(Problem(3, 8, "correlated:rho=0.8,states=6", 4, 300), marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_on_a_small_chain_under_a_peak_the_file_is_as_good_as_the_optimum(
    problem, tmp_path, monkeypatch
):
    """Every path of gains is followed by the rule in schedule.json."""
    monkeypatch.setattr(schedule, "_draw", lambda *_: None)
    schedule.save_schedule(tmp_path, Optimal(problem), None)
    clock, backlog, gain_db, nats = np.loadtxt(
        tmp_path / "schedule.csv", delimiter=",", skiprows=1
    ).T
    backlogs, gains_db, channel = np.unique(backlog), np.unique(gain_db), problem.channel
    gains = channel.gains
    first = getattr(channel, "stationary", None)
    rows = getattr(channel, "transition", None)
    if rows is None:
        first, rows = channel.probabilities, np.array([channel.probabilities] * len(gains))
    beta, chances, cost = np.array([problem.nats]), first[None], 0
    for t in range(problem.slots, 0, -1):
        most = np.log1p(problem.peak_power * gains)
        b = beta[:, None] * (beta[:, None] <= most * (1 + 1e-9))
        if t > 1:
            table = nats[clock == t].reshape(len(backlogs), -1)
            by_gain = np.array([np.interp(10 * np.log10(gains), gains_db, row) for row in table])
            b = np.transpose([np.interp(beta, backlogs, column) for column in by_gain.T])
            b = b.clip(0, np.minimum(beta[:, None], most))
        left = beta[:, None] - b
        cost += (chances * (np.expm1(b) / gains + (t == 1) * problem.miss_price * (left > 0))).sum()
        beta, chances = left.ravel(), (chances[:, :, None] * rows).reshape(-1, len(gains))
    assert cost == pytest.approx(Optimal(problem).cost, rel=2e-4)
    assert abs(json.loads((tmp_path / "schedule.json").read_text())["score"]["gap_db"]) < 1e-3
