"""Gradient descent on the energy of sampled episodes over N links, through the dynamics.

It uses the model. One small network serves every link. It sees that link's gain and a context,
which a second network makes from the backlog, the clock and the mean of a third's outputs over all
the gains. So the number of weights does not grow with N.
"""

import numpy as np
import torch
from deadline_env.links.views import NormalizedLinksView
from stable_baselines3.common.torch_layers import create_mlp
from torch import nn

from agents.learners import batches
from agents.learners.common import ACTIVATIONS, TORCH, Observer, Trained, descend, exported
from agents.learners.links.network import PooledPolicy
from agents.learners.sizing import Settings
from deadline_env.arrays import Floats
from deadline_env.links import LinksProblem
from deadline_env.links.dynamics import slot

SHARED_FEATURES, SUMMARY, CONTEXT = 5, 8, 4
LAST_SLOT_GAINS = 32  # for each episode: few links make a noisy last slot


class PooledNetwork(nn.Module):
    """`PooledPolicy` in torch."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        hidden, kind = [settings["width"]] * settings["depth"], ACTIVATIONS[settings["activation"]]
        self.summary = nn.Sequential(nn.Linear(1, SUMMARY), kind())
        self.context = nn.Sequential(*create_mlp(SUMMARY + SHARED_FEATURES, CONTEXT, hidden, kind))
        self.layers = nn.Sequential(*create_mlp(1 + CONTEXT, 1, hidden, kind))
        *_, last_weight, last_bias = self.layers.parameters()
        with torch.no_grad():  # an output near 0 to begin with
            last_weight.mul_(0.1)
            last_bias.zero_()

    def forward(self, gains: torch.Tensor, shared: torch.Tensor) -> torch.Tensor:
        gains = gains[..., None]
        context = self.context(torch.cat([self.summary(gains).mean(dim=1), shared], dim=-1))
        for_each_link = context[:, None].expand(-1, gains.shape[1], -1)
        return self.layers(torch.cat([gains, for_each_link], dim=-1))[..., 0]


def mean_energy(view: NormalizedLinksView, network: PooledNetwork, gains: Floats) -> torch.Tensor:
    """The mean energy of episodes with these gains [episode, slot, link]."""
    problem, episodes = view.problem, torch.from_numpy(gains)
    beta = torch.full((len(gains),), problem.nats, dtype=torch.float64)
    total = torch.zeros(())
    for done, t in enumerate(range(problem.slots, 1, -1)):
        g = episodes[:, done]
        gain, *shared = view.features(beta, g, torch.full_like(beta, t), TORCH)
        action = network(gain.float(), torch.stack(shared, dim=-1).float()).double()
        _, paid, beta = slot(view.request(action, beta, t, TORCH), beta, g, t, TORCH)
        total = total + paid.mean()
    # Slots are independent, so an episode may as well end on another episode's last gains.
    shifts = range(max(LAST_SLOT_GAINS // problem.links, 1))
    last = torch.cat([episodes[:, -1].roll(shift, 0) for shift in shifts])
    return total + slot(None, beta.repeat(len(shifts)), last, 1, TORCH)[1].mean()


def train(problem: LinksProblem, settings: Settings, seed: int, observe: Observer) -> Trained:
    torch.manual_seed(seed)
    rng, view = np.random.default_rng(seed), NormalizedLinksView(problem)
    plan, network = batches.pathwise(problem, settings), PooledNetwork(settings)

    def backpropagate() -> float:
        gains = problem.channel.sample(rng, plan.environments, problem.slots)
        energy = mean_energy(view, network, gains)
        # The logarithm gives the gradient one scale on every problem.
        energy.log().backward()  # type: ignore[no-untyped-call]
        return energy.item() / (view.energy_unit * problem.slots)

    def snapshot() -> PooledPolicy:
        networks = {name: exported(part.children()) for name, part in network.named_children()}
        return PooledPolicy(problem, view.normalization, **networks)

    return descend(network, backpropagate, plan, settings, snapshot, observe)
