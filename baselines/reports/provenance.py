"""What a results folder records of where it came from."""

import platform
from contextlib import suppress
from dataclasses import fields
from importlib import metadata
from typing import Any

from deadline_env import __version__
from deadline_env.channels import Channel
from deadline_env.links.channels import LinksChannel
from deadline_env.links.specs import storable
from deadline_env.specs import as_json

# The kinds of our own problems.
ONE_LINK, LINKS, TEAM, ARRIVALS = "one-link", "links", "team", "arrivals"
PACKAGES = ("gymnasium", "numpy", "scipy", "stable-baselines3", "torch")


def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "machine": platform.machine()}
    found["deadline-env"] = __version__
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def stored_problem(problem: Any) -> dict[str, Any]:
    """JSON from which `type(problem)(**stored)` builds the problem again, or ValueError."""
    values = {field.name: getattr(problem, field.name) for field in fields(problem)}
    return {
        name: storable(value) if isinstance(value, Channel | LinksChannel) else as_json(value)
        for name, value in values.items()
        if value is not None
    }
