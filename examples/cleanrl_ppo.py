"""A single-file PPO in CleanRL's style, behind its usual wrappers, entered in the general track.

It enters one problem here. With suite="core" and five seeds, the same call ranks it beside the
published agents.
"""

from functools import partial

import gymnasium as gym
import numpy as np
import torch
from common import arguments, report_row
from torch import nn

from agents import enter
from deadline_env import Problem

NUM_ENVS, NUM_STEPS = 16, 64
EPOCHS, MINIBATCHES = 8, 4
LEARNING_RATE, MAX_GRAD_NORM = 3e-3, 0.5
GAMMA, GAE_LAMBDA = 1.0, 0.9
CLIP_RANGE, VALUE_WEIGHT = 0.2, 0.5


def make_env(env):
    env = gym.wrappers.FlattenObservation(env.copy())
    env = gym.wrappers.RecordEpisodeStatistics(env)
    env = gym.wrappers.ClipAction(env)
    env = gym.wrappers.NormalizeObservation(env)
    env = gym.wrappers.TransformObservation(env, lambda x: x.clip(-10, 10), env.observation_space)
    env = gym.wrappers.NormalizeReward(env, gamma=GAMMA)
    return gym.wrappers.ClipReward(env, -10, 10)


def mlp(inputs, outputs, last_gain):
    layers = [nn.Linear(inputs, 64), nn.Linear(64, 64), nn.Linear(64, outputs)]
    for layer, gain in zip(layers, [2**0.5, 2**0.5, last_gain], strict=True):
        nn.init.orthogonal_(layer.weight, gain)
        nn.init.zeros_(layer.bias)
    return nn.Sequential(layers[0], nn.Tanh(), layers[1], nn.Tanh(), layers[2])


class Agent(nn.Module):
    def __init__(self, features, actions):
        super().__init__()
        self.actor_mean, self.critic = mlp(features, actions, 0.01), mlp(features, 1, 1.0)
        self.actor_log_std = nn.Parameter(torch.full((actions,), -1.0))

    def distribution(self, observations):
        normal = torch.distributions.Normal(self.actor_mean(observations), self.actor_log_std.exp())
        return torch.distributions.Independent(normal, 1)

    def value(self, observations):
        return self.critic(observations).squeeze(-1)


@torch.no_grad()
def collect(agent, envs, observation):
    """A rollout as one flat batch, and the observation from which the next begins."""
    steps = []
    for _ in range(NUM_STEPS):
        seen = torch.tensor(observation, dtype=torch.float32)
        action = agent.distribution(seen).sample()
        observation, reward, ended, _, _ = envs.step(action.numpy())  # no episode is truncated
        steps.append((seen, action, torch.tensor(reward, dtype=torch.float32), torch.tensor(ended)))
    observations, actions, rewards, ends = map(torch.stack, zip(*steps, strict=True))

    values, advantages = agent.value(observations), torch.zeros_like(rewards)
    next_value, advantage = agent.value(torch.tensor(observation, dtype=torch.float32)), 0.0
    for t in reversed(range(NUM_STEPS)):
        discount = GAMMA * ~ends[t]
        error = rewards[t] + discount * next_value - values[t]
        advantages[t] = advantage = error + discount * GAE_LAMBDA * advantage
        next_value = values[t]
    log_probs = agent.distribution(observations).log_prob(actions)
    batch = observations, actions, log_probs, advantages, advantages + values
    return [part.flatten(0, 1) for part in batch], observation


def ppo_loss(agent, observations, actions, log_probs, advantages, returns):
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    ratio = (agent.distribution(observations).log_prob(actions) - log_probs).exp()
    clipped = ratio.clamp(1 - CLIP_RANGE, 1 + CLIP_RANGE)
    policy_loss = -torch.minimum(ratio * advantages, clipped * advantages).mean()
    return policy_loss + VALUE_WEIGHT * (agent.value(observations) - returns).square().mean()


def train(env, seed):
    torch.manual_seed(seed)
    # In the default mode, each reset would be stored as one more transition.
    envs = gym.vector.SyncVectorEnv(
        [partial(make_env, env)] * NUM_ENVS, autoreset_mode=gym.vector.AutoresetMode.SAME_STEP
    )
    agent = Agent(envs.single_observation_space.shape[0], envs.single_action_space.shape[0])
    optimizer = torch.optim.Adam(agent.parameters(), eps=1e-5)
    batch_size = NUM_ENVS * NUM_STEPS

    observation, _ = envs.reset(seed=NUM_ENVS * seed)
    updates = env.steps_for(batch_size) // batch_size
    for rate in np.linspace(LEARNING_RATE, 0, updates, endpoint=False):
        optimizer.param_groups[0]["lr"] = float(rate)
        batch, observation = collect(agent, envs, observation)
        for _ in range(EPOCHS):
            for rows in torch.randperm(batch_size).chunk(MINIBATCHES):
                optimizer.zero_grad()
                ppo_loss(agent, *(part[rows] for part in batch)).backward()
                nn.utils.clip_grad_norm_(agent.parameters(), MAX_GRAD_NORM)
                optimizer.step()

    # Agent has no forward, so return the network of its mean action. That network needs the
    # normalizer that it trained behind; each copy has its own, and we take the first.
    return agent.actor_mean, envs.envs[0]


if __name__ == "__main__":
    args, problem = arguments(__doc__, steps=100_000), Problem()
    (row,) = enter(train, name="my-ppo", suite=problem, seeds=1, seed=args.seed, steps=args.steps)
    report_row(row)
