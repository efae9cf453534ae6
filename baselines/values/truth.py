"""An agent's steps with their true values."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.agent_scoring.actor import outside_space
from baselines.agent_scoring.changes import new_normalizers
from baselines.agent_scoring.layers import Environment, is_environment, space_of
from baselines.agent_scoring.wrapped import WrappedEnv
from baselines.progress import shown_unless_watched, stage
from baselines.sampling import batches
from baselines.sampling.batches import Batch
from baselines.sampling.calls import made_for_another
from baselines.sampling.randomness import borrowed_random_streams, own_stream
from baselines.sampling.reference import reference_of
from baselines.sampling.scores import warn_of
from baselines.values.estimates import Estimates, default_calls, estimated, evaluation_type
from baselines.values.exploring import ExploringActor, modes_kept
from baselines.values.player import Player
from deadline_env.arrays import Flags, Floats
from deadline_env.base.problem import State
from deadline_env.checks import checked_count, checked_number

MIN_CALLS, MAX_CALLS = 10_000, 1_000_000_000
MAX_NUMBERS = 10_000_000  # steps times links
LARGE_ERROR = 0.03


@dataclass(frozen=True, eq=False)
class TrueValues:
    """An agent's steps. Each array has a row for each, with one whole episode after another.

    Attributes:
        observations: What the agent saw, through its wrappers.
        actions: What it answered.
        rewards: What it received, through its wrappers.
        starts: Whether the step is its episode's first.
        ends: Whether it is the last that was played.
        state: The problem's own state, such as the arrays (beta, g, t).
        decisions: What the actions came to, such as the nats sent.
        value: V, the agent's expected discounted return from the step's state.
        q_value: Q, the same given the step's action. The advantage is `q_value - value`.
        value_error: The half-width of an interval around `value` that holds the truth for 95% of
            the steps. A mean over steps is more exact only down to about `q_error`, the part that
            they share.
        q_error: The same for `q_value`.
        regret: The expected cost that the action loses if the optimum takes over afterwards. As in
            `with_oracle`, it is an energy, whatever the discount and the wrappers.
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
            most 10 million. Arriving packets are played for 1,000 slots at a time.
        discount: From 0 to 1. Arriving packets never end, so their values reach past the last step
            played. With a discount of 1 they are differential: sums of the rewards less
            `average_reward`.
        seed: Fixes the episodes, and the global generators of Python, NumPy and torch, which are
            put back afterwards.
        calls: About how many actions to sample, from 10,000 to a billion. The default is 40
            million on one link, and 10 million at 64. A quarter serve Q, and the rest are shared
            among the steps for V. Four times as many halve the errors. A problem with very many
            states may take up to 80 million more, and past that it is refused.

    Returns:
        The steps and their values. An `AccuracyWarning` says if V's or Q's mean error passes 3%.

    Raises:
        ValueError: If the agent or a wrapper has memory, a wrapper is random or changes rewards in
            a way that cannot be followed, or a setting is out of range.
    """
    wrapped = checked_env(env)
    problem = wrapped.problem
    steps, seed = checked_count("steps", steps, 1), checked_count("seed", seed, 0)
    checked_number("steps", steps, 1, MAX_NUMBERS // math.prod(problem.decision_shape))
    discount = checked_number("discount", discount, 0, 1)
    calls = default_calls(problem) if calls is None else calls
    calls = int(checked_number("calls", calls, MIN_CALLS, MAX_CALLS))
    warn_of(made_for_another(agent, problem) + new_normalizers(wrapped.frozen), UserWarning)
    with borrowed_random_streams(seed), modes_kept(agent), shown_unless_watched():
        player = Player.checked(ExploringActor(agent, wrapped.frozen), wrapped)
        played = player.play(steps, rng := own_stream(seed))
        decisions = wrapped.view.decisions(played.state, played.bare_actions)
        regret = np.zeros(len(decisions))
        chose = np.broadcast_to(problem.has_choice(played.state), len(regret))
        with stage("finding the optimum"):
            reference = reference_of(problem)
        if chose.any():
            regret[chose] = reference.regrets(*batches.rows((played.state, decisions), chose))
        values = estimated(played, player, wrapped, discount, calls // 4, 3 * calls // 4, rng)
    warn_of(outside_space(played.actions, space_of(wrapped.frozen, "action_space")))
    warn_of(_large_errors(values))
    own = {name: part for name, part in played._asdict().items() if name != "bare_actions"}
    return TrueValues(**own, **values._asdict(), decisions=decisions, regret=regret)


def _large_errors(values: Estimates) -> list[str]:
    size = np.abs(values.q_value).mean()
    if (error := values.q_error.mean()) > LARGE_ERROR * size:
        return [
            f"Q is known only to ±{error / size:.0%} on average. If rare, costly steps are the "
            "cause, the stated errors may be too small as well: give more `calls`"
        ]
    if (error := values.value_error.mean()) > LARGE_ERROR * size:
        return [
            f"V is known only to ±{error / size:.0%} on average: give more `calls`, or fewer steps"
        ]
    return []


def checked_env(env: Environment) -> WrappedEnv:
    """The frozen environment, if it is of a problem whose values can be found."""
    if not is_environment(env):
        hint = ": a team has no true values, but diagnose gives its regret"
        raise ValueError(
            "after the agent must come its Gymnasium or Stable-Baselines3 environment, not "
            f"{type(env).__name__}{hint if hasattr(env, 'possible_agents') else ''}"
        )
    wrapped = WrappedEnv(env)
    evaluation_type(wrapped.problem)
    return wrapped
