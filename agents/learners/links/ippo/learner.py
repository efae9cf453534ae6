"""Independent PPO (de Witt et al., 2020): each agent learns from its own observations alone.

Every agent has an actor and a critic, or all share one pair. The agents' weights are stacked along
a first axis, so that one batched product runs them all, and Adam keeps their updates apart.
Tensors are shaped [agent, slot, episode] until they are flattened to [agent, sample].

`shared-ppo` is the same learner for one agent that sees every gain: see `CentralTeam`.
"""

import math
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.distributions import Normal

from agents.counting.budget import opened
from agents.counting.envs import CountedLinksEnv
from agents.learners import batches
from agents.learners.common import ACTIVATIONS, decaying_rate
from agents.learners.links.network import LinksNetworkPolicy, LocalPolicy, SharedPolicy
from agents.learners.network import Layer
from agents.learners.sizing import Settings
from agents.learners.trained import Observer, Trained, spread_seed
from deadline_env.links import LinksProblem
from deadline_env.wrappers import VectorSoftCeiling


class StackedNetworks(nn.Module):
    """`copies` networks of one output each: [copy, sample, input] -> [copy, sample]."""

    def __init__(self, copies: int, inputs: int, settings: Settings, last_gain: float) -> None:
        super().__init__()
        sizes = [inputs, *[settings["width"]] * settings["depth"], 1]
        gains = [math.sqrt(2)] * settings["depth"] + [last_gain]
        self.activation = ACTIVATIONS[settings["activation"]]()
        self.weights = nn.ParameterList(
            gain * torch.randn(copies, n, m) / math.sqrt(n)
            for gain, (n, m) in zip(gains, pairwise(sizes), strict=True)
        )
        self.biases = nn.ParameterList(torch.zeros(copies, 1, m) for m in sizes[1:])

    def forward(self, observations: Tensor) -> Tensor:
        x = observations.reshape(len(self.weights[0]), -1, observations.shape[-1])
        for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            x = torch.baddbmm(bias, self.activation(x) if depth else x, weight)
        return x.reshape(observations.shape[:-1])

    def exported(self) -> list[Layer]:
        hidden = [type(self.activation).__name__.lower()] * (len(self.weights) - 1)
        return [
            Layer(weight.detach().numpy().copy(), bias.detach().numpy().copy(), name)
            for weight, bias, name in zip(
                self.weights, self.biases, [*hidden, "identity"], strict=True
            )
        ]


class Team(nn.Module):
    policy_type: type[LinksNetworkPolicy] = LocalPolicy

    def __init__(self, copies: int, inputs: int, settings: Settings) -> None:
        super().__init__()
        self.actor = StackedNetworks(copies, inputs, settings, last_gain=0.01)
        self.critic = StackedNetworks(copies, inputs, settings, last_gain=0.1)
        self.log_std = nn.Parameter(torch.full((copies, 1), float(settings["log_std_init"])))

    def policy(self, observations: Tensor) -> Any:
        return Normal(self.actor(observations), self.log_std.exp())

    def values(self, observations: Tensor) -> Tensor:
        return self.critic(observations)

    @staticmethod
    def inputs(own: Tensor) -> Tensor:
        """What the networks read, given each link's own observations."""
        return own


class CentralTeam(Team):
    """One actor for all links, which also reads the mean of their gains, and one value for all."""

    policy_type = SharedPolicy

    def values(self, observations: Tensor) -> Tensor:
        return self.critic(observations.mean(dim=0, keepdim=True))

    @staticmethod
    def inputs(own: Tensor) -> Tensor:
        gains = own[..., :1]
        return torch.cat([own, gains.mean(dim=0).expand_as(gains)], dim=-1)


class Samples(NamedTuple):
    observations: Tensor
    actions: Tensor
    log_probabilities: Tensor
    advantages: Tensor
    returns: Tensor


def play(team: Team, envs: Any) -> tuple[Tensor, Tensor, Tensor]:
    """One episode in every environment: the observations, the actions and the team's rewards."""
    seen, actions, rewards = [], [], []
    joint, ended = envs.reset()[0], False
    while not ended:
        own = torch.from_numpy(envs.unwrapped.view.link_observations(joint)).transpose(0, 1)
        seen.append(team.inputs(own))
        actions.append(team.policy(seen[-1]).sample())
        joint, reward, terminated, *_ = envs.step(actions[-1].T.clamp(-1, 1).numpy())
        rewards.append(torch.from_numpy(reward).float())
        ended = terminated.all()
    return torch.stack(seen, dim=1), torch.stack(actions, dim=1), torch.stack(rewards)


def with_advantages(
    team: Team, seen: Tensor, actions: Tensor, rewards: Tensor, settings: Settings
) -> Samples:
    """Generalized advantage estimation, by each agent's own critic or by the central one."""
    values, gamma = team.values(seen), settings["gamma"]
    advantages = rewards - values
    advantages[:, :-1] += gamma * values[:, 1:]
    for done in range(len(rewards) - 2, -1, -1):
        advantages[:, done] += gamma * settings["gae_lambda"] * advantages[:, done + 1]
    seen, actions, advantages, returns = (
        x.flatten(1, 2) for x in (seen, actions, advantages, advantages + values)
    )
    advantages = advantages - advantages.mean(dim=1, keepdim=True)
    advantages /= advantages.square().mean(dim=1, keepdim=True).sqrt() + 1e-8
    return Samples(seen, actions, team.policy(seen).log_prob(actions), advantages, returns)


def ppo_loss(team: Team, samples: Samples, clip_range: float) -> Tensor:
    """The sum of the agents' losses."""
    log_probabilities = team.policy(samples.observations).log_prob(samples.actions)
    ratio = (log_probabilities - samples.log_probabilities).exp()
    clipped = ratio.clamp(1 - clip_range, 1 + clip_range)
    surrogate = torch.minimum(ratio * samples.advantages, clipped * samples.advantages)
    value_error = (team.values(samples.observations) - samples.returns).square()
    return (value_error - surrogate).mean(dim=1).sum()


def _train(
    team_type: type[Team],
    shared: bool,
    problem: LinksProblem,
    settings: Settings,
    seed: int,
    observe: Observer,
) -> Trained:
    torch.manual_seed(seed)
    plan = batches.whole_episodes(problem, settings)
    with opened(plan.steps) as budget:
        env = CountedLinksEnv(problem, budget)
        envs: Any = env.vector(plan.environments)
        if settings["cost_knee"]:
            envs = VectorSoftCeiling(envs, settings["cost_knee"])
        envs.reset(seed=spread_seed(seed))
        view: Any = env.view
        inputs = team_type.inputs(torch.zeros(1, *view.link_observation_space.shape)).shape[-1]
        team = team_type(1 if shared else problem.links, inputs, settings)
        optimizer = torch.optim.Adam(team.parameters(), fused=True)
        rate, sizes = decaying_rate(settings, plan.number), []

        def snapshot() -> LinksNetworkPolicy:
            return team.policy_type(problem, view.normalization, layers=team.actor.exported())

        for update in range(plan.number):
            with torch.no_grad():
                seen, actions, rewards = play(team, envs)
                # Rewards are divided by the mean size of a return so far.
                sizes.append(rewards.sum(dim=0).abs().mean().item())
                rewards /= float(np.mean(sizes))
                samples = with_advantages(team, seen, actions, rewards, settings)
            optimizer.param_groups[0]["lr"] = rate(1 - (update + 0.5) / plan.number)
            for _ in range(settings["n_epochs"]):
                for chosen in torch.randperm(plan.size).chunk(settings["minibatches"]):
                    optimizer.zero_grad()
                    minibatch = Samples(*(part[:, chosen] for part in samples))
                    ppo_loss(team, minibatch, settings["clip_range"]).backward()  # type: ignore[no-untyped-call]
                    optimizer.step()
            observe(budget.asked, snapshot, {"train/cost": sizes[-1]})
        return Trained(snapshot(), budget.asked)


train, train_shared = partial(_train, Team, False), partial(_train, Team, True)
train_central = partial(_train, CentralTeam, True)
