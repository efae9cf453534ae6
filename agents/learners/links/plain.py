"""Stable-Baselines3's classes as they come, on the counted environment of several links."""

from functools import partial
from typing import Any

from agents.counting.envs import CountedLinksEnv
from agents.learners.common import actor_layers
from agents.learners.links.network import JointPolicy
from agents.learners.plain import models
from agents.learners.plain.learner import train


def _policy_of(model: Any, env: Any) -> JointPolicy:
    return JointPolicy(env.problem, env.view.normalization, layers=actor_layers(model))


train_ppo = partial(train, models.ppo, CountedLinksEnv, _policy_of)
train_sac = partial(train, models.sac, CountedLinksEnv, _policy_of)
train_td3 = partial(train, models.td3, CountedLinksEnv, _policy_of)
