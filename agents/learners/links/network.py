"""Trained policies for several links, as plain numbers. Four ways to wire a network to N links."""

from abc import abstractmethod
from dataclasses import asdict
from typing import Any, ClassVar

import numpy as np

from agents.learners.network import Layer, Networks, Weights, forward, layers_from_stored
from baselines.links import LinksScheduler
from baselines.reports.provenance import LINKS, TEAM, stored_problem
from deadline_env.arrays import NUMPY, Floats, Numeric
from deadline_env.links import LinksProblem
from deadline_env.links.normalization import LinksNormalization
from deadline_env.views import stack_features

GAINS_AT_ONCE = 4096  # so that the hidden layers stay in the processor's cache


class LinksNetworkPolicy(Networks, LinksScheduler):
    """A network's deterministic policy, on the normalized environment's features."""

    kind = LINKS
    architecture: ClassVar[str]

    def __init__(
        self, problem: LinksProblem, normalization: LinksNormalization, **networks: list[Layer]
    ) -> None:
        super().__init__(problem)
        self.normalization, self._networks = normalization, networks

    @property
    def networks(self) -> dict[str, list[Layer]]:
        return self._networks

    @abstractmethod
    def actions(self, gains: Weights, shared: Weights) -> Weights:
        """Actions [state, link], from the features gains [state, link] and shared [state, 5]."""

    def inputs(self, beta: Floats, g: Floats, t: Numeric) -> tuple[Weights, Weights]:
        """The normalized environment's features: the gains', and the five that the links share."""
        gains, *shared = self.normalization.features(beta, g, t, NUMPY)
        return gains.astype(np.float32), stack_features(tuple(shared), beta.shape)

    def nats(self, action: Floats, beta: Floats, t: int) -> Floats:
        return self.normalization.request(action, beta, t, NUMPY)

    def wanted_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        gains, shared = self.inputs(beta, g, t)
        size = max(GAINS_AT_ONCE // self.problem.links, 128)
        parts = [slice(first, first + size) for first in range(0, len(beta), size)]
        action = np.concatenate([self.actions(gains[part], shared[part]) for part in parts])
        return self.nats(action.astype(np.float64), beta, t)

    def described(self) -> dict[str, Any]:
        return {
            "problem": stored_problem(self.problem),
            "normalization": asdict(self.normalization),
            "architecture": self.architecture,
        }

    @staticmethod
    def from_stored(stored: dict[str, Any]) -> "LinksNetworkPolicy":
        classes = {
            x.architecture: x for x in (JointPolicy, PooledPolicy, SharedPolicy, LocalPolicy)
        }
        names = {"layers", "summary", "context"} & stored.keys()
        policy = classes[stored["architecture"]](
            LinksProblem(**stored["problem"]),
            LinksNormalization(**stored["normalization"]),
            **{name: layers_from_stored(stored[name]) for name in names},
        )
        policy.require_finite(policy.wanted_nats(np.ones(1), np.ones((1, policy.problem.links)), 2))
        return policy


class JointPolicy(LinksNetworkPolicy):
    """One network, from the whole observation to all N actions."""

    architecture = "joint"
    is_deterministic = True

    def actions(self, gains: Weights, shared: Weights) -> Weights:
        return forward(self.networks["layers"], np.hstack([gains, shared]))


class PooledPolicy(LinksNetworkPolicy):
    """One network for all links, so that the number of weights does not grow with N.

    It sees its link's gain relative to the slot's best, and a context. A second network makes that
    from the shared features, the best gain and the mean of a third's outputs over the links.
    """

    architecture = "pooled"
    is_deterministic = True

    def actions(self, gains: Weights, shared: Weights) -> Weights:
        best = gains.max(axis=1, keepdims=True)
        relative = (gains - best).reshape(-1, 1)
        pooled = forward(self.networks["summary"], relative).reshape(*gains.shape, -1).mean(axis=1)
        context = forward(self.networks["context"], np.hstack([pooled, best, shared]))
        rows = np.hstack([relative, context.repeat(gains.shape[1], axis=0)])
        return forward(self.networks["layers"], rows).reshape(gains.shape)

    def nats_per_action(self, beta: Floats) -> Floats:
        return np.minimum(beta, 1)[..., None]

    def nats(self, action: Floats, beta: Floats, t: int) -> Floats:
        """A linear offset from the equal share. Nats that sum past the backlog are scaled down."""
        share = beta[:, None] / (t * self.problem.links)
        b = np.maximum(share + action * self.nats_per_action(beta), 0)
        total = b.sum(axis=1)
        return b * np.divide(beta, total, out=np.ones_like(total), where=total > beta)[:, None]


class SharedPolicy(LinksNetworkPolicy):
    """One network for all links, which reads a link's own observation and the mean of the gains."""

    architecture = "shared"
    is_deterministic = True

    def actions(self, gains: Weights, shared: Weights) -> Weights:
        rows = stack_features((gains.T, *shared.T, gains.mean(axis=1)), gains.T.shape)
        return forward(self.networks["layers"], rows)[..., 0].T


class LocalPolicy(LinksNetworkPolicy):
    """Each link acts on its own observation. Weights are [link, input, output], or shared."""

    kind = TEAM
    architecture = "local"
    is_deterministic = True

    def actions(self, gains: Weights, shared: Weights) -> Weights:
        own = stack_features((gains.T, *shared.T), gains.T.shape)
        return forward(self.networks["layers"], own)[..., 0].T
