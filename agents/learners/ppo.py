"""Stable-Baselines3's PPO, with advantages compared between episodes that meet the same gains."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer

from agents.learners.common import ACTIVATIONS, Observer, Trained, decaying_rate, learn, policy_of
from agents.learners.vec_env import NativeVecEnv
from agents.recipes import Settings, decisions
from deadline_env import Problem

PASSED_ON = ("n_epochs", "gamma", "gae_lambda", "clip_range", "normalize_advantage", "ent_coef")


class GroupedRolloutBuffer(RolloutBuffer):
    """Subtracts each group's mean advantage.

    A group shares its gains, so this removes their luck, which is most of the noise. The other
    members' advantages do not depend on one's own action, so the gradient keeps its direction.
    """

    def __init__(self, *args: Any, group: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._group = group

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        if self._group > 1:
            grouped = self.advantages.reshape(self.buffer_size, -1, self._group)
            grouped -= grouped.mean(axis=-1, keepdims=True)


def train(problem: Problem, settings: Settings, seed: int, observe: Observer) -> Trained:
    # A rollout is one whole episode of every environment, and splits evenly into minibatches.
    group, episodes = settings["group"], settings["steps"] // problem.slots
    multiple = int(np.lcm(group, settings["minibatches"]))
    count = max(min(settings["n_envs"], episodes) // multiple * multiple, 2 * multiple)
    rollout = count * decisions(problem)
    env = NativeVecEnv(problem, count, settings["cost_knee"], group, settings["normalized"])
    model = PPO(
        "MlpPolicy",
        env,
        learning_rate=decaying_rate(settings),
        n_steps=decisions(problem),
        batch_size=rollout // settings["minibatches"],
        clip_range_vf=settings["clip_range_vf"] or None,
        target_kl=settings["target_kl"] or None,
        vf_coef=settings["vf_coef"],
        max_grad_norm=settings["max_grad_norm"],
        rollout_buffer_class=GroupedRolloutBuffer,
        rollout_buffer_kwargs={"group": group},
        policy_kwargs={
            "net_arch": [settings["width"]] * settings["depth"],
            "activation_fn": ACTIVATIONS[settings["activation"]],
            "log_std_init": settings["log_std_init"],
            "optimizer_kwargs": {"eps": 1e-5, "fused": True},
        },
        seed=seed,
        device="cpu",
        **{name: settings[name] for name in PASSED_ON},
    )
    return learn(
        model,
        max(episodes // count, 1) * rollout,
        lambda: policy_of(model, problem, env.normalization),
        lambda: env.steps_taken,
        observe,
    )
