"""Stable-Baselines3's classes as they come, built from the counted environment and the settings."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space
from gymnasium.wrappers import DiscretizeAction
from gymnasium.wrappers.vector import TransformAction
from numpy.typing import NDArray
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from agents.learners import batches
from agents.learners.common import ACTIVATIONS
from agents.learners.sizing import Settings
from agents.vec_env import FastVecEnv
from deadline_env.wrappers import VectorSoftCeiling

Wrapper: TypeAlias = Callable[[VectorEnv[Any, Any, Any]], VectorEnv[Any, Any, Any]]

FINAL_RATE = 0.02  # of the first learning rate


def ppo(env: Any, settings: Settings, wrapper: Wrapper | None = None, **more: Any) -> PPO:
    rollouts = batches.plain(env.problem, settings)
    noise = _picked(settings, "log_std_init") if "log_std_init" in settings else {}
    return PPO(
        **_shared(env, settings, wrapper, **noise),
        **_picked(settings, "n_epochs gae_lambda clip_range ent_coef"),
        target_kl=settings.get("target_kl") or None,
        n_steps=rollouts.length,
        batch_size=min(settings["batch_size"], rollouts.size),
        normalize_advantage=min(settings["batch_size"], rollouts.size) > 1,
        **more,
    )


def sac(env: Any, settings: Settings) -> SAC:
    ent_coef = settings["ent_coef"]
    return SAC(
        **_replaying(env, settings),
        **_picked(settings, "tau"),
        target_entropy=settings["target_entropy"] * env.action_space.shape[0],
        ent_coef=f"auto_{ent_coef}" if settings["auto_ent_coef"] else ent_coef,
    )


def td3(env: Any, settings: Settings) -> TD3:
    shape = env.action_space.shape
    return TD3(
        **_replaying(env, settings),
        **_picked(settings, "tau target_policy_noise"),
        action_noise=NormalActionNoise(np.zeros(shape), np.full(shape, settings["action_noise"])),
    )


def dqn(env: Any, settings: Settings) -> DQN:
    return DQN(
        **_replaying(env, settings),
        **_picked(settings, "target_update_interval exploration_fraction exploration_final_eps"),
    )


def choices(env: Any, bins: int) -> NDArray[np.float32]:
    """The actions for which `DiscretizeAction`'s numbers stand."""
    discretized: Any = DiscretizeAction(env, bins)
    return np.array([discretized.action(index) for index in range(bins)], dtype=np.float32)


def _replaying(env: Any, settings: Settings) -> dict[str, Any]:
    names = "buffer_size learning_starts batch_size gradient_steps n_steps"
    train_freq = batches.plain(env.problem, settings).length
    return _shared(env, settings) | _picked(settings, names) | {"train_freq": train_freq}


def _shared(
    env: Any, settings: Settings, wrapper: Wrapper | None = None, **of_policy: Any
) -> dict[str, Any]:
    rate = settings["learning_rate"]
    network = {
        "net_arch": [settings["width"]] * settings["depth"],
        "activation_fn": ACTIVATIONS[settings["activation"]],
    }
    return {
        "policy": "MlpPolicy",
        "env": _wrapped(env, settings, wrapper),
        "learning_rate": LinearSchedule(rate, FINAL_RATE * rate, 1.0),
        "gamma": settings["gamma"],
        "policy_kwargs": network | of_policy,
        "seed": settings["seed"],
        "device": "cpu",
    }


def _wrapped(env: Any, settings: Settings, wrapper: Wrapper | None) -> VecEnv:
    vector: VectorEnv[Any, Any, Any] = env.vector(batches.plain(env.problem, settings).environments)
    if settings["cost_knee"]:
        vector = VectorSoftCeiling(vector, settings["cost_knee"])
    if "bins" in settings:
        # Gymnasium has no vector form of DiscretizeAction.
        actions, one = choices(env, settings["bins"]), Discrete(settings["bins"])
        vector = TransformAction(
            vector, actions.__getitem__, batch_space(one, vector.num_envs), one
        )
    adapted = FastVecEnv(wrapper(vector) if wrapper else vector)
    if settings["normalize_reward"]:
        return VecNormalize(adapted, norm_obs=False, gamma=settings["gamma"])
    return adapted


def _picked(settings: Settings, names: str) -> dict[str, Any]:
    return {name: settings[name] for name in names.split()}
