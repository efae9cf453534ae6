"""What a results folder records of where it came from."""

import platform
from contextlib import suppress
from importlib import metadata
from typing import Any

from deadline_env import Problem, __version__
from deadline_env.channels.parsing import storable_description

PACKAGES = ("gymnasium", "numpy", "scipy", "stable-baselines3", "torch")


def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "machine": platform.machine()}
    found["deadline-env"] = __version__
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def stored_problem(problem: Problem) -> dict[str, Any]:
    """JSON from which `Problem(**stored)` builds the problem again, or ValueError."""
    stored: dict[str, Any] = {
        "nats": problem.nats,
        "slots": problem.slots,
        "channel": storable_description(problem.channel),
    }
    if problem.peak_power is not None:
        stored |= {"peak_power": problem.peak_power, "miss_price": problem.miss_price}
    return stored
