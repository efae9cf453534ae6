"""The log probabilities that the examples record and weigh by."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import torch

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "noisy_ppo.py"))


def policy_with(means, std):
    links = len(means)
    model = EXAMPLE["trained_ppo"]("deadline_env:DeadlineLinksNormalized-v0", 0, 0, links=links)
    with torch.no_grad():
        model.policy.action_net.bias[:] = torch.tensor(means)
        model.policy.log_std[:] = np.log(std)
    return EXAMPLE["NoisyPolicy"](model, 0), np.zeros((100_000, links + 5), np.float32)


def test_log_probabilities_are_the_frequencies_of_the_clipped_actions():
    policy, observations = policy_with([0.4], std=0.9)
    actions = policy(observations)[:, 0]

    def probability(action):
        return np.exp(policy.log_prob(observations[:1], np.array([[action]])))[0]

    for bound in (-1, 1):
        assert probability(bound) == pytest.approx(np.mean(actions == bound), rel=0.05)
    for inside in (-0.8, 0.0, 0.8):
        density = np.mean(abs(actions - inside) < 0.1) / 0.2
        assert probability(inside) == pytest.approx(density, rel=0.05)


def test_importance_weights_turn_one_policys_actions_into_anothers():
    behaviour, observations = policy_with([0.0, 0.3], std=1.0)
    target, _ = policy_with([0.8, -0.5], std=0.6)
    actions = behaviour(observations)
    log_weights = target.log_prob(observations, actions) - behaviour.log_prob(observations, actions)
    weighted = np.exp(log_weights) @ actions / len(actions)
    assert weighted == pytest.approx(target(observations).mean(axis=0), abs=0.02)
