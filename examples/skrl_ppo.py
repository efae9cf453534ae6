"""Train skrl's PPO, on the native vector environment, and score it."""

import math
from typing import Any

import gymnasium
import numpy as np
import torch
from common import arguments, report
from gymnasium.vector import AutoresetMode
from skrl.agents.torch.ppo import PPO, PPO_CFG
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.models.torch import DeterministicMixin, GaussianMixin, Model
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from torch import nn

from baselines import score_agent

ENV_ID = "deadline_env:DeadlineSchedulingNormalized-v0"
NUM_ENVS, ROLLOUT_STEPS = 200, 20


def network(inputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, 1)
    )


class Actor(GaussianMixin, Model):
    def __init__(self, **spaces: Any) -> None:
        Model.__init__(self, **spaces)
        GaussianMixin.__init__(self)
        self.mean = network(self.num_observations)
        self.log_std = nn.Parameter(torch.zeros(1))

    def compute(self, inputs: dict[str, Any], role: str) -> tuple[torch.Tensor, dict[str, Any]]:
        return self.mean(inputs["observations"]), {"log_std": self.log_std}


class Critic(DeterministicMixin, Model):
    def __init__(self, **spaces: Any) -> None:
        Model.__init__(self, **spaces)
        DeterministicMixin.__init__(self)
        self.value = network(self.num_observations)

    def compute(self, inputs: dict[str, Any], role: str) -> tuple[torch.Tensor, dict[str, Any]]:
        return self.value(inputs["observations"]), {}


def main(steps: int, seed: int) -> None:
    set_seed(seed)
    # skrl stores every step, so in the default mode it would learn from the resets too.
    envs = gymnasium.make_vec(ENV_ID, NUM_ENVS, autoreset_mode=AutoresetMode.SAME_STEP)
    torch_envs = wrap_env(envs)
    device = torch_envs.device
    spaces = {
        "observation_space": torch_envs.observation_space,
        "action_space": torch_envs.action_space,
        "device": device,
    }

    actor = Actor(**spaces)
    config = PPO_CFG(
        rollouts=ROLLOUT_STEPS,
        learning_epochs=4,
        mini_batches=8,
        discount_factor=1.0,
        gae_lambda=0.8,
        learning_rate=3e-3,
    )
    config.experiment.write_interval = config.experiment.checkpoint_interval = 0
    agent = PPO(
        models={"policy": actor, "value": Critic(**spaces)},
        memory=RandomMemory(memory_size=ROLLOUT_STEPS, num_envs=NUM_ENVS, device=device),
        cfg=config,
        **spaces,
    )
    schedule = {
        "timesteps": math.ceil(steps / NUM_ENVS),
        "headless": True,
        "disable_progressbar": True,
    }
    SequentialTrainer(env=torch_envs, agents=agent, cfg=schedule).train()

    @torch.no_grad()
    def act(observations: np.ndarray) -> torch.Tensor:
        return actor.mean(torch.as_tensor(observations, device=device))

    report(score_agent(act, envs), envs.unwrapped.problem)


if __name__ == "__main__":
    args = arguments(__doc__, steps=300_000)
    main(args.steps, args.seed)
