"""The values of given steps, as the mean of independent evaluations, with its error."""

import math
from typing import NamedTuple

import numpy as np

from baselines.agent_scoring.wrapped import WrappedEnv
from baselines.progress import tracked
from baselines.sampling import batches
from baselines.sampling.simulating import TRIAL_SEED
from baselines.values.arrivals import ArrivalsEvaluation
from baselines.values.evaluation import Evaluation
from baselines.values.modem import ModemEvaluation
from baselines.values.packets import PacketEvaluation
from baselines.values.player import Player, Steps
from deadline_env import Problem
from deadline_env.arrays import Floats
from deadline_env.arrivals import ArrivalsProblem
from deadline_env.base.problem import BaseProblem
from deadline_env.links import LinksProblem
from deadline_env.modem import ModemProblem

EVALUATION_TYPES: dict[type[BaseProblem], type[Evaluation]] = {
    Problem: PacketEvaluation,
    LinksProblem: PacketEvaluation,
    ModemProblem: ModemEvaluation,
    ArrivalsProblem: ArrivalsEvaluation,
}
EVALUATIONS = 8
STUDENT_QUANTILE = 2.365  # for 95%, with 7 degrees of freedom
SHARED_ERROR = 1e-3  # relative: an allowance for the bias of interpolation, which no spread shows
STEPS_FOR_GRIDS = 10_000
REWARD_TRIAL_STEPS = 300


class Estimates(NamedTuple):
    """The fields of `TrueValues` that have these names."""

    value: Floats
    q_value: Floats
    value_error: Floats
    q_error: Floats
    average_reward: float | None


def default_calls(problem: BaseProblem) -> int:
    """Fewer where there are many links, since each then takes longer."""
    return 840_000_000 // (20 + math.prod(problem.decision_shape))


def evaluation_type(problem: BaseProblem) -> type[Evaluation]:
    for kind, evaluation in EVALUATION_TYPES.items():
        if isinstance(problem, kind):
            return evaluation
    raise ValueError(
        f"only this package's problems have true values and diagnoses, not {type(problem).__name__}"
        ": score_agent still gives an agent's gap, and with_oracle its regrets"
    )


def estimated(
    steps: Steps,
    player: Player,
    env: WrappedEnv,
    discount: float,
    calls_for_q: int,
    calls_for_v: int,
    rng: np.random.Generator,
) -> Estimates:
    """The player's values at these steps, which may be another player's."""
    kind, count = evaluation_type(env.problem), len(steps.rewards)
    _require_followed_rewards(player, env, kind)
    visited = batches.joined([steps.state, player.play(STEPS_FOR_GRIDS, rng).state])
    samples = max(calls_for_v // (EVALUATIONS * count), 1)
    slots_left = np.zeros(count) if env.problem.is_continuing else steps.state[2]
    estimates, averages = np.empty((EVALUATIONS, 2, count)), []
    for value, q_value in tracked(estimates, "estimating values"):
        evaluation = kind(player, discount, calls_for_q // EVALUATIONS, rng)
        evaluation.fit(visited)
        for t in np.unique(slots_left):
            now = slots_left == t
            state = batches.rows(steps.state, now)
            value[now] = evaluation.values(state, samples)
            q_value[now] = evaluation.q_values(state, steps.bare_actions[now])
        if evaluation.average_reward is not None:
            averages.append(evaluation.average_reward)
    means, spreads = estimates.mean(axis=0), estimates.std(axis=0, ddof=1)
    errors = np.hypot(STUDENT_QUANTILE * spreads / EVALUATIONS**0.5, SHARED_ERROR * means)
    average = float(np.mean(averages)) if averages else None
    return Estimates(means[0], means[1], errors[0], errors[1], average)


def _require_followed_rewards(player: Player, env: WrappedEnv, kind: type[Evaluation]) -> None:
    """Play the real wrappers, by turns with the player's actions and with random ones."""
    if env.is_plain:
        return
    rollout, first = env.rollout(1, TRIAL_SEED), slice(1)
    random_actions = rollout.random_actions()
    for turn in range(max(REWARD_TRIAL_STEPS, 2 * env.trial_steps + 2)):
        state, was_running = batches.rows(rollout.state, first), rollout.running[0]
        actions = random_actions() if turn % 2 else player.actor(rollout.observations)
        bare = player.transforms.bare_actions(batches.rows(actions, first))
        rollout.step(actions)
        if not was_running:
            continue
        # Ending once the packet is sent is harmless only if the slots that are cut bring nothing.
        is_cut = kind is PacketEvaluation and rollout.starts[0] and env.problem.has_choice(state)
        if is_cut and player.received(np.zeros(1)):
            raise ValueError("a wrapper ends episodes early, and another rewards their empty slots")
        expected = player.received(kind.possible_rewards(env.view, state, bare))
        if not np.isclose(rollout.rewards[0], expected, rtol=2e-3, atol=1e-12).any():
            raise ValueError(
                f"a wrapper gave a reward of {rollout.rewards[0]:.4g} where {expected.flat[-1]:.4g}"
                " was expected, so it is no fixed function of the bare reward: write it as a "
                "RewardWrapper, or pass an environment without it"
            )
