"""Faults that are planted in the optimum show on its page, at their size."""

import csv
import re

import gymnasium
import numpy as np
import pytest

from baselines import Optimal, diagnose, score_agent
from baselines.links import score_team
from deadline_env.channels import Discrete

pytestmark = pytest.mark.usefixtures("brief_trials")

GAINS, NOISE = np.array([0.3, 1.0, 3.0]), np.array([-0.6, 0.0, 0.6])
WRONG_SLOT, TOO_MUCH = 3, 0.7


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def stated(page, pattern):
    return float(re.search(pattern, page)[1])


@pytest.fixture
def env():
    channel = Discrete(GAINS, [1 / 3] * 3)
    return gymnasium.make("deadline_env:DeadlineScheduling-v0", nats=4, slots=4, channel=channel)


def test_three_planted_faults_show_at_their_size(env, tmp_path):
    best = Optimal(env.unwrapped.problem)

    def wanted(beta, g, t):
        return best(beta, g, t) + TOO_MUCH * (t == WRONG_SLOT)

    def agent(observations, deterministic):
        beta, g, t = observations.astype(float).T
        nats = wanted(beta, g, np.maximum(t, 1).astype(int))
        return nats if deterministic else nats + np.random.choice(NOISE, len(nats))

    def energy(beta, g, t, noise):
        """The expected energy, as a plain sum over every gain and noise that may follow."""
        if t == 1:
            return np.expm1(beta) / g
        beta, g = np.broadcast_arrays(beta, g)
        b = np.clip(wanted(beta, g, t)[..., None] + noise, 0, beta[..., None])
        later = energy((beta[..., None] - b)[..., None], GAINS, t - 1, noise).mean(axis=-1)
        return (np.expm1(b) / g[..., None] + later).mean(axis=-1)

    def critic(observations):
        beta, g, slots_left = observations.astype(float).T
        costs = np.zeros(len(beta))
        for t in range(1, 5):
            now = slots_left == t
            costs[now] = energy(beta[now], g[now], t, NOISE)
        return -1.2 * costs

    plain, noisy = (energy(4.0, GAINS, 4, noise).mean() for noise in (np.zeros(1), NOISE))
    found = diagnose(agent, env, tmp_path, critic=critic, discount=1, episodes=20_000)
    page = found.page.read_text()
    print(found, f"\nplanted: {plain / best.energy - 1:.1%}, {10 * np.log10(noisy / plain):.2f} dB")

    assert stated(page, r"bias is (\S+)% \(pessimistic\)") == pytest.approx(-20, abs=0.5)
    assert found.critic_error == pytest.approx(0.2, abs=0.005)
    added_db = 10 * np.log10(noisy / plain)
    assert stated(page, r"Exploration adds (\S+) dB") == pytest.approx(added_db, rel=0.05)
    assert f"By slots left: most is lost at {WRONG_SLOT}, with 100% of the loss" in page
    losses = [row for row in rows_of(tmp_path / "losses.csv") if "without" in row["acting"]]
    for part in ("slots left", "backlog, nats", "gain, dB"):
        lost = sum(float(row["share_of_optimal_cost"]) for row in losses if row["by"] == part)
        assert lost == pytest.approx(plain / best.energy - 1, rel=0.03)
    for row in rows_of(tmp_path / "actions.csv"):
        extra = float(row["agent"]) - float(row["optimum"])
        assert (extra > 0.01) == row["states"].startswith(f"slots left: {WRONG_SLOT}")
    assert all((tmp_path / name).exists() for name in re.findall(r"\]\((.+?)\)", page))


def test_nothing_is_overwritten_and_a_critic_needs_its_discount(env, tmp_path):
    with pytest.raises(ValueError, match="needs the discount"):
        diagnose(lambda x: x[:, 0], env, tmp_path, critic=lambda x: x[:, 0])
    with pytest.raises(ValueError, match="one number for each row"):
        diagnose(lambda x: x[:, 0], env, tmp_path, critic=lambda x: x, discount=1)
    (tmp_path / "notes.txt").touch()
    with pytest.raises(ValueError, match="not empty"):
        diagnose(lambda x: x[:, 0], env, tmp_path)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::baselines.AccuracyWarning")
@pytest.mark.parametrize(
    ("name", "problem", "episodes"),
    [
        ("SchedulingNormalized", {"nats": 3, "peak_power": 5, "miss_price": 30}, 10_000),
        ("Modem", {"blocks": [84, 176], "powers_dbm": [23, 17], "feedback_slots": 2}, 10_000),
        ("ArrivalsNormalized", {"buffer": 8}, 100),
    ],
)
def test_the_bars_add_up_to_the_gap_that_is_scored(name, problem, episodes, tmp_path):
    def agent(observations):
        return 3 * (observations[:, 0] > -1) if name == "Modem" else 0.3 * observations[:, 0]

    env = gymnasium.make(f"deadline_env:Deadline{name}-v0", **problem)
    found = diagnose(agent, env, tmp_path, episodes=episodes)
    rows = [row for row in rows_of(tmp_path / "losses.csv") if "gain" in row["by"]]
    lost = sum(float(row["share_of_optimal_cost"]) for row in rows)
    scored = score_agent(agent, env, episodes=episodes, tolerance_db=0.02, seed=1)
    assert 10 * np.log10(1 + lost) == pytest.approx(scored.gap_db, rel=0.05)
    assert found.exploring_score is found.critic_bias is None


@pytest.mark.slow
def test_a_team_gets_its_regret(tmp_path):
    pytest.importorskip("pettingzoo")
    from deadline_env.links import parallel_env

    def agent(observations):
        return 0.3 * observations[:, :1]

    env = parallel_env(nats=4, slots=3, links=2, normalized=True)
    found = diagnose(agent, env, tmp_path, episodes=10_000)
    scored = score_team(agent, env, episodes=10_000, seed=1)
    assert found.score.gap_db == pytest.approx(scored.gap_db, rel=0.05)
    assert "the team's own" in found.page.read_text()
