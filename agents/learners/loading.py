"""Reading a stored policy, of whichever problem."""

from pathlib import Path
from typing import Any

from agents.learners.links.network import LinksNetworkPolicy
from agents.learners.network import POLICY_FILE, NetworkPolicy
from baselines.reports.formats import read_versioned


def load_policy(path: str | Path) -> Any:
    """Read a trained policy. It needs neither torch nor pickle.

    Args:
        path: A job's folder, such as "runs/first/ppo/seed-0", or the policy.json in it.

    Returns:
        A callable `(beta, g, t) -> nats`, with `predict` and the `problem` that it was trained on.

    Raises:
        ValueError: There is no policy there, it is damaged, or a later release wrote it.
    """
    file = Path(path) / POLICY_FILE if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise ValueError(f"there is no policy at {path}: name a job's folder, as in RUN/ppo/seed-0")
    return read_versioned(file, _from_stored)


def _from_stored(stored: dict[str, Any]) -> NetworkPolicy | LinksNetworkPolicy:
    return (LinksNetworkPolicy if "architecture" in stored else NetworkPolicy).from_stored(stored)
