"""The learners. They load torch, and none of them sees the optimum or a scheduler."""

import torch

from agents.learners import pathwise, ppo, sac, stock
from agents.learners.common import Learner

LEARNERS: dict[str, Learner] = {
    "ppo": ppo.train,
    "sac": sac.train,
    "pathwise": pathwise.train,
    "stock-ppo": stock.train_ppo,
    "stock-sac": stock.train_sac,
}


def prepare(algo: str) -> Learner:
    """The learner, with this process set up for small networks."""
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)
    # An optimizer's first use imports a second's worth of torch, which is no part of training.
    torch.optim.Adam([torch.zeros(1)])
    return LEARNERS[algo]
