"""A critic, the policy whose values it is meant to learn, and how far it is from them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from baselines.agent_scoring.actor import Actor
from baselines.agent_scoring.layers import is_a
from baselines.agent_scoring.wrapped import WrappedEnv
from baselines.sampling import batches
from baselines.sampling.batches import Batch
from baselines.values.estimates import default_calls, estimated
from baselines.values.exploring import with_noise
from baselines.values.player import Player
from deadline_env.arrays import Floats
from deadline_env.base.problem import State

STEPS = 2000
SB3 = "stable_baselines3"
AS_IT_EXPLORES = "the policy as it explores"


@dataclass(frozen=True)
class Critic:
    """A function of observations, which estimates V, or also of actions, which estimates Q."""

    estimate: Callable[..., Any]
    symbol: str  # "V" or "Q"
    player: Player
    policy: str = AS_IT_EXPLORES  # the player, in words


def critic_of(model: Any, player: Player, greedy: Actor) -> Critic | None:
    """The critic of a Stable-Baselines3 model that plays as `player` does, if its kind is known."""
    if is_a(model, SB3, "PPO") or is_a(model, SB3, "A2C"):
        return Critic(partial(_called, model, model.policy.predict_values), "V", player)
    if is_a(model, SB3, "DQN"):

        def chosen(observations: Batch, actions: Batch) -> Floats:
            return _called(model, model.q_net, observations)[np.arange(len(actions)), actions]

        target = replace(player, actor=greedy, chance=0.0)
        return Critic(chosen, "Q", target, "the greedy policy, which is what Q-learning evaluates")
    if is_a(model, SB3, "TD3"):

        def smoothed(observations: Batch) -> Batch:
            actions, most = greedy(observations), model.target_noise_clip
            noise = np.random.normal(0, model.target_policy_noise, actions.shape).clip(-most, most)
            return with_noise(actions, noise, model.action_space)

        target = replace(player, actor=smoothed, chance=float(model.target_noise_clip > 0))
        policy = "the actor with its target smoothing noise, which is what TD3 evaluates"
        return Critic(partial(_least_q, model), "Q", target, policy)
    if is_a(model, SB3, "SAC"):
        learned = model.log_ent_coef
        alpha = model.ent_coef_tensor.item() if learned is None else learned.exp().item()

        def bonus(observations: Batch) -> Floats:
            return -alpha * _called(
                model, lambda x: model.actor.action_log_prob(x)[1], observations
            )

        target = replace(player, actor=lambda x: model.predict(x)[0], bonus=bonus)
        policy = (
            f"{AS_IT_EXPLORES}. SAC's critic also counts the entropy of later actions, so the "
            f"truth does too, at the present coefficient of {alpha:.3g}"
        )
        return Critic(partial(_least_q, model), "Q", target, policy)
    return None


def _called(model: Any, network: Callable[[Any], Any], observations: Batch) -> Floats:
    import torch

    model.policy.set_training_mode(False)
    with torch.no_grad():
        return batches.as_array(network(model.policy.obs_to_tensor(observations)[0]))


def _least_q(model: Any, observations: Batch, actions: Batch) -> Floats:
    """The least of the twin critics, which is what their targets are made of."""
    import torch

    scaled = torch.tensor(model.policy.scale_action(actions), device=model.device).float()
    twins = _called(model, lambda x: torch.cat(model.critic(x, scaled), dim=1), observations)
    return twins.min(axis=1)


@dataclass(frozen=True)
class CriticCheck:
    """A critic's estimates at the steps of some episodes, beside the truth and its error."""

    critic: Critic
    discount: float
    is_differential: bool
    state: State
    believed: Floats
    true: Floats
    true_error: Floats

    def relative(self, amounts: Floats) -> float:
        """Their mean, as a share of the true values' mean size."""
        return float(amounts.mean() / np.abs(self.true).mean())


def checked(
    critic: Critic, player: Player, env: WrappedEnv, discount: float, rng: np.random.Generator
) -> CriticCheck:
    """Hold the critic against the truth, at the steps that `player` takes."""
    steps, is_q = player.play(STEPS, rng), critic.symbol == "Q"
    given = batches.each(np.copy, (steps.observations, steps.actions))
    believed = batches.as_array(critic.estimate(*given[: 1 + is_q])).astype(np.float64)
    if believed.shape not in ((count := len(steps.rewards),), (count, 1)):
        raise ValueError(f"the critic must return one number for each row, not {believed.shape}")
    if not np.isfinite(believed).all():
        raise ValueError("the critic returned NaN or infinity")
    calls = default_calls(env.problem) // 10
    values = estimated(steps, critic.player, env, discount, calls, 0 if is_q else 2 * calls, rng)
    true, error = (values.q_value, values.q_error) if is_q else (values.value, values.value_error)
    believed, is_differential = believed.ravel(), values.average_reward is not None
    if is_differential:  # these are defined only up to a constant
        believed -= np.mean(believed - true)
    return CriticCheck(critic, discount, is_differential, steps.state, believed, true, error)
