"""Gradient descent on the energy of sampled episodes over N links. It uses the model.

One small network serves every link. It sees that link's gain and a context, which a second network
makes from the backlog, the clock and the mean of a third's outputs over all the gains. So the
number of weights does not grow with N.

The episodes are played without gradients, and then all their slots are differentiated as one batch.
A nat left over is priced at what it would add to the next slot that sends anything. That is the
one-link learner's `shortcut`, at 1.
"""

import numpy as np
import torch
from stable_baselines3.common.torch_layers import create_mlp
from torch import nn

from agents.learners import batches
from agents.learners.common import ACTIVATIONS, TORCH, Observer, Trained, descend, exported
from agents.learners.links.network import PooledPolicy
from agents.learners.sizing import Settings
from deadline_env.arrays import NUMPY, Floats
from deadline_env.links import LinksProblem
from deadline_env.links.dynamics import slot
from deadline_env.links.views import NormalizedLinksView
from deadline_env.views import stack_features

SHARED_FEATURES, SUMMARY, CONTEXT = 5, 8, 3


class PooledNetwork(nn.Module):
    """`PooledPolicy` in torch."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        width, depth, kind = settings["width"], settings["depth"], settings["activation"]
        self.summary = nn.Sequential(nn.Linear(1, SUMMARY), ACTIVATIONS[kind]())
        # The context is computed once a slot, so it can afford to be wider.
        self.context = _mlp(SUMMARY + SHARED_FEATURES, CONTEXT, [3 * width] * depth, kind)
        self.layers = _mlp(1 + CONTEXT, 1, [width] * depth, kind)
        *_, last_weight, last_bias = self.layers.parameters()
        with torch.no_grad():  # an output near 0 to begin with
            last_weight.mul_(0.1)
            last_bias.zero_()

    def forward(self, gains: torch.Tensor, shared: torch.Tensor) -> torch.Tensor:
        gains = gains[..., None]
        context = self.context(torch.cat([self.summary(gains).mean(dim=1), shared], dim=-1))
        for_each_link = context[:, None].expand(-1, gains.shape[1], -1)
        return self.layers(torch.cat([gains, for_each_link], dim=-1))[..., 0]

    def policy(self, view: NormalizedLinksView) -> PooledPolicy:
        networks = {name: exported(part.children()) for name, part in self.named_children()}
        return PooledPolicy(view.problem, view.normalization, **networks)


def _mlp(inputs: int, outputs: int, hidden: list[int], activation: str) -> nn.Sequential:
    return nn.Sequential(*create_mlp(inputs, outputs, hidden, ACTIVATIONS[activation]))


def play(policy: PooledPolicy, gains: Floats) -> tuple[Floats, Floats, float]:
    """Each slot's backlog, the price of a nat that enters it, and an episode's mean energy.

    The gains are [slot, episode, link], and the first two results [slot, episode].
    """
    problem = policy.problem
    backlogs = np.full((problem.slots + 1, gains.shape[1]), problem.nats)
    nats, energy = np.empty(gains.shape), 0.0
    for done, t in enumerate(range(problem.slots, 0, -1)):
        beta, g = backlogs[done], gains[done]
        request = policy.wanted_nats(beta, g, t) if t > 1 else None
        nats[done], paid, backlogs[done + 1] = slot(request, beta, g, t)
        energy += paid.mean()
    sent = nats.sum(axis=-1)
    prices = (nats * np.exp(nats) / gains).sum(axis=-1) / np.where(sent > 0, sent, 1)
    for done in range(problem.slots - 2, -1, -1):
        prices[done] = np.where(sent[done] > 0, prices[done], prices[done + 1])
    return backlogs[:-1], prices, energy


def backpropagate(view: NormalizedLinksView, network: PooledNetwork, gains: Floats) -> float:
    """Add the gradient of the log of the mean energy to the network's, and return that energy."""
    backlogs, prices, energy = play(network.policy(view), gains)
    episodes = gains.shape[1]
    beta, g = backlogs[:-1].ravel(), gains[:-1].reshape(-1, gains.shape[-1])
    t = np.arange(len(gains), 1, -1.0).repeat(episodes)
    gain, *shared = view.features(beta, g, t, NUMPY)
    inputs = gain.astype(np.float32), stack_features(tuple(shared), beta.shape)
    action = network(*map(torch.from_numpy, inputs)).double()
    beta, g, t, price = map(torch.from_numpy, (beta, g, t, prices[1:].ravel()))
    _, paid, left = slot(view.request(action, beta, t, TORCH), beta, g, t, TORCH)
    ((paid + price * left).sum() / (episodes * energy)).backward()
    return float(energy)


def train(problem: LinksProblem, settings: Settings, seed: int, observe: Observer) -> Trained:
    torch.manual_seed(seed)
    rng, view = np.random.default_rng(seed), NormalizedLinksView(problem)
    plan, network = batches.pathwise(problem, settings), PooledNetwork(settings)

    def one_batch() -> float:
        gains = problem.channel.sample(rng, plan.environments, problem.slots).swapaxes(0, 1)
        energy = backpropagate(view, network, np.ascontiguousarray(gains))
        return energy / (view.energy_unit * problem.slots)

    return descend(network, one_batch, plan, settings, lambda: network.policy(view), observe)
