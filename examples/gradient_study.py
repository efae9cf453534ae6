"""How nearly PPO's gradient points the true way, as the batch and the number of links grow.

The true gradient is the policy gradient theorem's, with true advantages and a large sample. The
picture is gradient-study.png, in the working folder.
"""

import gymnasium
import numpy as np
import studies
import torch
from matplotlib.figure import Figure
from noisy_ppo import NoisyPolicy, simulated_returns, trained_ppo
from stable_baselines3 import PPO
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from baselines import true_values

ENV_ID = "deadline_env:DeadlineLinksNormalized-v0"
SLOTS, TRAINING_STEPS = 5, 8192
ESTIMATORS = ("PPO's advantages", "true advantages")
MAX_BATCHES = 40
DIFFERENCE_STEP = 0.01

args = studies.arguments(__doc__)
LINKS = (1, 2) if args.quick else (1, 4, 16)
BATCHES = (40, 160, 640) if args.quick else (40, 160, 640, 2560, 10_240)  # in steps
SAMPLE_STEPS = 10 * BATCHES[-1]


def actor_parameters(model: PPO) -> list[torch.Tensor]:
    policy = model.policy
    layers = policy.mlp_extractor.policy_net, policy.action_net
    return [policy.log_std, *(parameter for layer in layers for parameter in layer.parameters())]


def policy_gradient(
    model: PPO, observations: np.ndarray, actions: np.ndarray, advantages: np.ndarray
) -> np.ndarray:
    """The gradient of an episode's return. PPO's own is the same until the policy has moved."""
    distribution = model.policy.get_distribution(torch.as_tensor(observations))
    log_probs = distribution.log_prob(torch.as_tensor(actions))
    objective = SLOTS * (log_probs * torch.as_tensor(advantages)).mean()
    return parameters_to_vector(torch.autograd.grad(objective, actor_parameters(model))).numpy()


@torch.no_grad()
def ppo_advantages(model: PPO, observations: np.ndarray, rewards: np.ndarray) -> np.ndarray:
    """Generalized advantage estimation with the model's own critic, for whole episodes."""
    values = model.policy.predict_values(torch.as_tensor(observations)).numpy().reshape(-1, SLOTS)
    advantages = rewards.reshape(-1, SLOTS) - values
    for slot in reversed(range(SLOTS - 1)):
        advantages[:, slot] += values[:, slot + 1] + model.gae_lambda * advantages[:, slot + 1]
    return advantages.ravel()


def cosine(first: np.ndarray, second: np.ndarray) -> float:
    return first @ second / (np.linalg.norm(first) * np.linalg.norm(second))


def simulated_slope(model: PPO, problem: dict, direction: np.ndarray, seed: int) -> float:
    """The return's slope along a unit direction, by central differences of plain simulations."""
    envs = gymnasium.make_vec(ENV_ID, SAMPLE_STEPS // 50, **problem)
    first_seed = seed * envs.num_envs  # the environments take consecutive seeds
    parameters = actor_parameters(model)
    centre, returns = parameters_to_vector(parameters).detach(), []
    for step in (DIFFERENCE_STEP, -DIFFERENCE_STEP):
        vector_to_parameters(centre + step * torch.as_tensor(direction), parameters)
        # Both sides meet the same gains and the same noise, so most of the sampling error cancels.
        returns.append(simulated_returns(NoisyPolicy(model, seed), envs, 25, first_seed).mean())
    vector_to_parameters(centre, parameters)
    return (returns[0] - returns[1]) / (2 * DIFFERENCE_STEP)


def measure(links: int, seed: int) -> tuple[np.ndarray, float, float]:
    """The mean cosines [estimator, batch size], and two checks of the true gradient."""
    # With a higher floor on the gain than the paper's, no one slot's cost swamps the rest.
    problem = {"nats": links * SLOTS, "slots": SLOTS, "links": links}
    problem["channel"] = "rayleigh:g_min=0.05"
    model = trained_ppo(ENV_ID, TRAINING_STEPS, seed, **problem)

    # PPO learns from its actions as they were before the environment clipped them.
    agent, env = NoisyPolicy(model, seed).unclipped, gymnasium.make(ENV_ID, **problem)
    # One sample gives the true gradient. The other gives the batches, and a second opinion.
    reference, sample = (
        true_values(agent, env, SAMPLE_STEPS, discount=1, seed=own, calls=10 * SAMPLE_STEPS)
        for own in (2 * seed, 2 * seed + 1)
    )
    true_gradient, second_gradient = (
        policy_gradient(model, steps.observations, steps.actions, steps.q_value - steps.value)
        for steps in (reference, sample)
    )

    def mean_cosine(advantages: np.ndarray, size: int) -> float:
        cosines = []
        for start in range(0, SAMPLE_STEPS, size)[:MAX_BATCHES]:
            batch = slice(start, start + size)
            centred = advantages[batch] - advantages[batch].mean()  # PPO's scaling moves no cosine
            estimate = policy_gradient(
                model, sample.observations[batch], sample.actions[batch], centred
            )
            cosines.append(cosine(estimate, true_gradient))
        return np.mean(cosines)

    estimates = (
        ppo_advantages(model, sample.observations, sample.rewards),
        sample.q_value - sample.value,
    )
    cosines = np.array([[mean_cosine(each, size) for size in BATCHES] for each in estimates])

    direction = true_gradient / np.linalg.norm(true_gradient)
    # The first sample's own length would include its noise, so the second predicts the slope.
    slope_ratio = simulated_slope(model, problem, direction, seed) / (second_gradient @ direction)
    return cosines, cosine(true_gradient, second_gradient), slope_ratio


def main() -> None:
    figure = Figure(figsize=(10, 3.3), dpi=110, layout="constrained")
    panels = figure.subplots(1, len(LINKS), sharey=True)
    rows, checks = [], []
    for links, axes in zip(LINKS, panels, strict=True):
        results = [measure(links, seed) for seed in args.seeds]
        cosines, agreements, slope_ratios = map(np.array, zip(*results, strict=True))
        for name, own in zip(ESTIMATORS, cosines.swapaxes(0, 1), strict=True):
            rows.append([str(links), name, *(studies.spread(seeds, ".2f") for seeds in own.T)])
        studies.draw(axes, BATCHES, ESTIMATORS, cosines)
        checks.append([str(links), *(studies.spread(x, ".3f") for x in (agreements, slope_ratios))])
        axes.set(title=f"N = {links}", xlabel="steps in a batch", ylim=(0, 1.02))

    print("Mean cosine with the true gradient: the median of the seeds (least to greatest).")
    studies.print_table(["links", "estimate", *(f"{size:,} steps" for size in BATCHES)], rows)
    print("\nChecks of the true gradient, which would be 1 if it were exact.")
    studies.print_table(["links", "cosine of two samples", "simulated / predicted slope"], checks)
    panels[0].set_ylabel("cosine with the true gradient")
    panels[0].legend(frameon=False, loc="lower right")
    figure.savefig("gradient-study.png")


if __name__ == "__main__":
    main()
