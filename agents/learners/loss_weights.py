"""Fitting a critic to costs of very different sizes."""

import torch

MAX_LOG_PRICE = 20.0
SMALL_COST = 0.5


def weigh_errors_by_cost(value: torch.Tensor, power: float) -> None:
    """Noise grows with V(s), so the errors of high-cost states weigh less.

    The weight ignores the target, so it biases nothing.
    """
    if value.requires_grad:
        weight = (SMALL_COST - value.detach()) ** -power
        value.register_hook(lambda gradient: weight * gradient)  # type: ignore[no-untyped-call]
