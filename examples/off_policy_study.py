"""How far off-policy estimators are from a policy's true value, as the log and the deadline grow.

The behaviour is a briefly trained PPO, and the target is the same run later on. Both explore. The
picture is off-policy-study.png, in the working folder.
"""

import gymnasium
import numpy as np
import studies
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from noisy_ppo import NoisyPolicy, play, simulated_returns, trained_ppo

from baselines import true_values

ENV_ID = "deadline_env:DeadlineSchedulingNormalized-v0"
BEHAVIOUR_STEPS, TARGET_STEPS = 8192, 16_384
ESTIMATORS = ("importance sampling", "weighted", "per-decision", "fitted Q", "doubly robust")
TARGET_DRAWS = 8
RIDGE = 1.0

args = studies.arguments(__doc__)
DEADLINES = (5,) if args.quick else (5, 15)
LOG_EPISODES = (50, 200) if args.quick else (50, 200, 800, 3200)
LOGS = 5 if args.quick else 40
TRUE_EPISODES = 2000 if args.quick else 30_000


def features(observations: np.ndarray, actions: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """A quadratic in the action, whose coefficients are quadratic in the gain and the backlog."""
    gain, backlog = observations[..., 0], observations[..., 1]
    terms = [np.ones_like(gain), gain, backlog, gain**2, gain * backlog, backlog**2]
    powers = 1.0, actions, squares
    return np.stack([term * power for term in terms for power in powers], axis=-1, dtype=float)


def fitted_q(taken: np.ndarray, expected: np.ndarray, rewards: np.ndarray) -> np.ndarray:
    """Fitted Q evaluation: the weights [slot, feature] of a ridge regression for each slot.

    `taken` holds the features of the logged actions, and `expected` their mean under the target.
    """
    _, slots, width = taken.shape
    weights, next_values = np.zeros((slots, width)), 0.0
    for slot in reversed(range(slots)):
        x, y = taken[:, slot], rewards[:, slot] + next_values
        weights[slot] = np.linalg.solve(x.T @ x + RIDGE * np.eye(width), x.T @ y)
        next_values = expected[:, slot] @ weights[slot]
    return weights


def estimates(
    ratios: np.ndarray, rewards: np.ndarray, taken: np.ndarray, expected: np.ndarray
) -> list[float]:
    """The `ESTIMATORS`' values, from arrays shaped [episode, slot, ...]."""
    weights = ratios.cumprod(axis=1)
    earlier_weights = np.column_stack([np.ones(len(weights)), weights[:, :-1]])
    returns = rewards.sum(axis=1)

    # Each half of the log gets the other half's Q, which keeps the doubly robust estimate unbiased.
    q, v = np.empty_like(rewards), np.empty_like(rewards)
    even = np.arange(len(rewards)) % 2 == 0
    for own in (even, ~even):
        fit = fitted_q(taken[~own], expected[~own], rewards[~own])
        q[own], v[own] = (taken[own] * fit).sum(axis=-1), (expected[own] * fit).sum(axis=-1)

    return [
        np.mean(weights[:, -1] * returns),
        np.average(returns, weights=weights[:, -1]),
        (weights * rewards).sum(axis=1).mean(),
        v[:, 0].mean(),
        (weights * (rewards - q) + earlier_weights * v).sum(axis=1).mean(),
    ]


def estimates_from_a_log(
    behaviour: NoisyPolicy, target: NoisyPolicy, envs: gymnasium.vector.VectorEnv
) -> list[list[float]]:
    """Log new episodes, and estimate from the first few: [log size, estimator]."""
    observations, actions, rewards, _ = play(behaviour, envs)
    observations = observations[:, :-1]
    log_ratios = target.log_prob(observations, actions) - behaviour.log_prob(observations, actions)
    taken = features(observations, actions[..., 0], actions[..., 0] ** 2)
    mean, std = target.mean_and_std(observations)
    draws = target.rng.normal(mean, std, (*rewards.shape, TARGET_DRAWS)).clip(-1, 1)
    expected = features(observations, draws.mean(axis=-1), (draws**2).mean(axis=-1))
    log = np.exp(log_ratios), rewards, taken, expected
    return [estimates(*(part[:size] for part in log)) for size in LOG_EPISODES]


def measure(slots: int, seed: int) -> tuple[np.ndarray, float, float]:
    """The errors [estimator, log size], and both policies' simulated returns, in % off."""
    # With a higher floor on the gain than the paper's, no one slot's cost swamps the rest.
    problem = {"nats": slots, "slots": slots, "channel": "rayleigh:g_min=0.05"}
    behaviour = NoisyPolicy(trained_ppo(ENV_ID, BEHAVIOUR_STEPS, seed, **problem), 2 * seed)
    target = NoisyPolicy(trained_ppo(ENV_ID, TARGET_STEPS, seed, **problem), 2 * seed + 1)

    env, steps = gymnasium.make(ENV_ID, **problem), TRUE_EPISODES * slots
    truth = true_values(target, env, steps, discount=1, seed=seed, calls=10 * steps)
    true_value = truth.value[truth.starts].mean()

    def percent_off(values: np.ndarray) -> np.ndarray:
        return 100 * (values - true_value) / abs(true_value)

    envs = gymnasium.make_vec(ENV_ID, LOG_EPISODES[-1], **problem)
    first_seed = seed * envs.num_envs  # the environments take consecutive seeds
    behaviours_return = simulated_returns(behaviour, envs, 5, first_seed).mean()
    targets_return = simulated_returns(target, envs, LOGS, first_seed).mean()
    estimated = np.array([estimates_from_a_log(behaviour, target, envs) for _ in range(LOGS)])
    errors = np.sqrt(np.mean(percent_off(estimated) ** 2, axis=0)).T
    return errors, percent_off(behaviours_return), percent_off(targets_return)


def main() -> None:
    figure = Figure(figsize=(10, 3.6), dpi=110, layout="constrained")
    panels = figure.subplots(1, len(DEADLINES), sharey=True, squeeze=False)[0]
    rows, checks = [], []
    for slots, axes in zip(DEADLINES, panels, strict=True):
        results = [measure(slots, seed) for seed in args.seeds]
        errors, *offsets = map(np.array, zip(*results, strict=True))
        for name, own in zip(ESTIMATORS, errors.swapaxes(0, 1), strict=True):
            rows.append([str(slots), name, *(studies.spread(seeds, ".1f") for seeds in own.T)])
        checks.append([str(slots), *(studies.spread(seeds, "+.2f") for seeds in offsets)])
        axes.set(title=f"T = {slots}", xlabel="episodes in the log", yscale="log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        studies.draw(axes, LOG_EPISODES, ESTIMATORS, errors)

    print("Root mean square error, in % of the truth: the median of the seeds (least to greatest).")
    studies.print_table(["T", "estimator", *(f"{n:,} episodes" for n in LOG_EPISODES)], rows)
    print("\nSimulated returns less the target's true value, in %. The target's checks the truth.")
    studies.print_table(["T", "the behaviour", "the target"], checks)
    panels[0].set_ylabel("root mean square error, %")
    figure.legend(*panels[0].get_legend_handles_labels(), frameon=False, loc="outside right center")
    figure.savefig("off-policy-study.png")


if __name__ == "__main__":
    main()
