"""An agent's steps with their true values, as the mean of independent evaluations."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from baselines.agent_scoring.changes import new_normalizers
from baselines.agent_scoring.layers import Environment, is_environment
from baselines.agent_scoring.wrapped import WrappedEnv
from baselines.progress import shown_unless_watched, stage, tracked
from baselines.sampling import batches
from baselines.sampling.batches import Batch
from baselines.sampling.calls import made_for_another
from baselines.sampling.randomness import borrowed_random_streams, own_stream
from baselines.sampling.reference import Reference, reference_of
from baselines.sampling.scores import warn_of
from baselines.sampling.simulating import TRIAL_SEED
from baselines.values.evaluation import MAX_CALLS, Evaluation, by_slots_left
from baselines.values.exploring import ExploringActor, modes_kept
from baselines.values.modem import ModemEvaluation
from baselines.values.packets import PacketEvaluation
from baselines.values.player import Player, Steps
from deadline_env import Problem
from deadline_env.arrays import Flags, Floats
from deadline_env.base.problem import BaseProblem, State
from deadline_env.checks import checked_count, checked_number
from deadline_env.links import LinksProblem
from deadline_env.modem import ModemProblem

EVALUATION_TYPES: dict[type[BaseProblem], type[Evaluation]] = {
    Problem: PacketEvaluation,
    LinksProblem: PacketEvaluation,
    ModemProblem: ModemEvaluation,
}
EVALUATIONS = 8
STUDENT_QUANTILE = 2.365  # for 95%, with 7 degrees of freedom
SHARED_ERROR = 1e-3  # relative: an allowance for the bias of interpolation, which no spread shows
MIN_CALLS = 10_000
MAX_NUMBERS = 50_000_000  # steps times links
STEPS_FOR_GRIDS = 10_000
REWARD_TRIAL_STEPS = 300


@dataclass(frozen=True, eq=False)
class TrueValues:
    """An agent's steps. Each array has a row for each, with one whole episode after another.

    Attributes:
        observations: What the agent saw, through its wrappers.
        actions: What it answered.
        rewards: What it received, through its wrappers.
        starts: Whether the step is its episode's first.
        ends: Whether it is the last.
        state: The problem's own state, such as the arrays (beta, g, t).
        decisions: What the actions came to, such as the nats sent.
        value: V, the agent's expected discounted return from the step's state.
        q_value: Q, the same given the step's action. The advantage is `q_value - value`.
        value_error: The half-width of an interval around `value` that holds the truth for 95% of
            the steps. Steps share much of their error, so a mean is not far more exact.
        q_error: The same for `q_value`.
        regret: The expected cost that the action loses if the optimum takes over afterwards. As in
            `with_oracle`, it is an energy, whatever the discount and the wrappers.
        discount: The discount of the values.
        average_reward: The long-run reward of a step, if the values are differential. Else None.
    """

    observations: Batch
    actions: Batch
    rewards: Floats
    starts: Flags
    ends: Flags
    state: State
    decisions: Floats
    value: Floats
    q_value: Floats
    value_error: Floats
    q_error: Floats
    regret: Floats
    discount: float
    average_reward: float | None


def true_values(
    agent: Any,
    env: Environment,
    steps: int = 10_000,
    discount: float = 0.99,
    *,
    seed: int = 0,
    calls: int | None = None,
) -> TrueValues:
    """Play an agent as it acts in training, and give its steps with their true V, Q and regret.

    A function is played as it is, noise and all. A model's `predict` is called with
    `deterministic=False`, and Stable-Baselines3's action noise and DQN's present ε are added.
    Values are in the units and sign of the rewards that the agent receives. Running statistics are
    frozen, and of a vector the first sub-environment is used. As with `score_agent`, neither the
    agent nor the environment is changed.

    Args:
        agent: A model with `predict`, or a function from a batch of observations to actions.
        env: The environment that it trained on, as for `score_agent`.
        steps: Whole episodes are played until they hold so many steps. Steps times links is at
            most 50 million.
        discount: From 0 to 1.
        seed: Fixes the episodes, and the global generators of Python, NumPy and torch, which are
            put back afterwards.
        calls: About how many actions to sample, from 10,000 to a billion. The default is 40
            million on one link, and 10 million at 64. A quarter serve Q, and the rest are shared
            among the steps for V. Four times as many halve the errors.

    Returns:
        The steps and their values.

    Raises:
        ValueError: If the agent or a wrapper has memory, a wrapper is random or changes rewards in
            a way that cannot be followed, or a setting is out of range.
    """
    if not is_environment(env):
        hint = ": diagnose gives a team's regret" if hasattr(env, "possible_agents") else ""
        raise ValueError(
            "true_values takes an agent and then its Gymnasium or Stable-Baselines3 environment, "
            f"not {type(env).__name__}{hint}"
        )
    wrapped = WrappedEnv(env)
    calls = default_calls(wrapped.problem) if calls is None else calls
    check_settings(wrapped.problem, steps, discount, seed, calls)
    evaluation_type(wrapped.problem)
    warn_of(made_for_another(agent, wrapped.problem) + new_normalizers(wrapped.frozen), UserWarning)
    with borrowed_random_streams(seed), modes_kept(agent), shown_unless_watched():
        player = Player.checked(ExploringActor(agent, wrapped.frozen), wrapped)
        rng = own_stream(seed)
        return valued(player.play(int(steps), rng), player, wrapped, discount, calls, rng)


def default_calls(problem: BaseProblem) -> int:
    """Fewer where there are many links, since each then takes longer."""
    return 840_000_000 // (20 + int(np.prod(problem.decision_shape)))


def check_settings(
    problem: BaseProblem, steps: int, discount: float, seed: int, calls: int
) -> None:
    """Refuse settings that are out of range."""
    most_steps = MAX_NUMBERS // int(np.prod(problem.decision_shape))
    checked_number("steps", checked_count("steps", steps, 1), 1, most_steps)
    checked_number("discount", discount, 0, 1)
    checked_count("seed", seed, 0)
    checked_number("calls", calls, MIN_CALLS, MAX_CALLS)


def evaluation_type(problem: BaseProblem) -> type[Evaluation]:
    for kind, evaluation in EVALUATION_TYPES.items():
        if isinstance(problem, kind):
            return evaluation
    raise ValueError(
        f"true values are known only for this package's problems, not a {type(problem).__name__}: "
        "score_agent still gives an agent's gap, and with_oracle its regrets"
    )


def valued(
    steps: Steps,
    player: Player,
    env: WrappedEnv,
    discount: float,
    calls: int,
    rng: np.random.Generator,
) -> TrueValues:
    """The player's values at these steps, which may be another player's."""
    kind, share = evaluation_type(env.problem), int(calls) // (4 * EVALUATIONS)
    _require_followed_rewards(player, env, kind)
    visited = batches.joined([steps.state, player.play(STEPS_FOR_GRIDS, rng).state])
    samples = max(3 * share // len(steps.rewards), 1)
    estimates, averages = [], []
    for _ in tracked(range(EVALUATIONS), "estimating values"):
        evaluation = kind(player, discount, share, rng)
        evaluation.fit(visited)
        value = by_slots_left(partial(evaluation.values, samples=samples), steps.state)
        q_value = by_slots_left(evaluation.q_values, steps.state, steps.bare_actions)
        estimates.append((value, q_value))
        if evaluation.average_reward is not None:
            averages.append(evaluation.average_reward)
    means, spreads = np.mean(estimates, axis=0), np.std(estimates, axis=0, ddof=1)
    errors = np.hypot(STUDENT_QUANTILE * spreads / EVALUATIONS**0.5, SHARED_ERROR * means)
    decisions = env.view.decisions(steps.state, steps.bare_actions)
    with stage("finding the optimum"):
        regret = regrets(reference_of(env.problem), steps.state, decisions)
    return TrueValues(
        steps.observations,
        steps.actions,
        steps.rewards,
        steps.starts,
        steps.ends,
        steps.state,
        decisions,
        value=means[0],
        q_value=means[1],
        value_error=errors[0],
        q_error=errors[1],
        regret=regret,
        discount=float(discount),
        average_reward=float(np.mean(averages)) if averages else None,
    )


def regrets(reference: Reference, state: State, decisions: Floats) -> Floats:
    """The regret of each step, which is 0 if the step is forced."""
    lost = np.zeros(len(decisions))
    chose = np.broadcast_to(reference.problem.has_choice(state), len(lost))
    if chose.any():
        lost[chose] = reference.regrets(*batches.rows((state, decisions), chose))
    return lost


def _require_followed_rewards(player: Player, env: WrappedEnv, kind: type[Evaluation]) -> None:
    """Play the real wrappers, by turns with the player's actions and with random ones."""
    if env.is_plain:
        return
    rollout = env.rollout(1, TRIAL_SEED)
    outermost, received = rollout.released(), []
    real_step = outermost.step

    def step(actions: Batch) -> Any:
        answer = real_step(actions)
        received.append(batches.as_array(answer[1]).ravel()[0])
        return answer

    outermost.step, random_actions = step, rollout.random_actions()
    for turn in range(max(REWARD_TRIAL_STEPS, 2 * env.problem.max_steps + 2)):
        state = batches.rows(rollout.state, slice(1))
        actions = random_actions() if turn % 2 else player.actor(rollout.observations)
        bare = player.transforms.bare_actions(batches.rows(actions, slice(1)))
        rollout.step(actions)
        if not np.all(env.problem.is_running(state)):
            continue
        expected = player.received(kind.possible_rewards(env.view, state, bare))
        if not np.isclose(received[-1], expected, rtol=2e-3, atol=1e-12).any():
            raise ValueError(
                f"a wrapper gave a reward of {received[-1]:.4g} where {expected.flat[-1]:.4g} was "
                "expected, so it is no fixed function of the bare reward: write it as a "
                "RewardWrapper, or pass an environment without it"
            )
