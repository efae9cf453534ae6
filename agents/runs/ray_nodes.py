"""Noticing the nodes of a Ray cluster whose versions are not this machine's."""

import warnings
from collections.abc import Callable
from typing import Any

from baselines.reports.provenance import PACKAGES, versions


class NodeVersionCheck:
    """Asks each node for its versions, once, and warns in one line of each that differs."""

    def __init__(self, ray: Any) -> None:
        self._ray = ray
        self._ask = ray.remote(num_cpus=0)(_version_reporter())
        self._asked: set[str] = set()
        self._awaited: dict[Any, str] = {}

    def update(self, patience_seconds: float = 0) -> None:
        """Ask the nodes that have joined, and read the answers that have come."""
        ray = self._ray
        for node in ray.nodes():
            if node["Alive"] and (key := node["NodeID"]) not in self._asked:
                self._asked.add(key)
                there = ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy(key, False)
                answer = self._ask.options(scheduling_strategy=there).remote(PACKAGES)
                self._awaited[answer] = node["NodeManagerAddress"]
        if not self._awaited:
            return
        awaited = list(self._awaited)
        for answer in ray.wait(awaited, num_returns=len(awaited), timeout=patience_seconds)[0]:
            address = self._awaited.pop(answer)
            try:
                _warn_if_different(address, ray.get(answer))
            except ray.exceptions.RayError:
                continue  # the node is lost, and its jobs go elsewhere


def _warn_if_different(address: str, theirs: dict[str, str]) -> None:
    differences = [
        f"{name} {theirs.get(name, 'missing')} (here {ours})"
        for name, ours in versions().items()
        if theirs.get(name) != ours
    ]
    if differences:
        warnings.warn(
            f"the Ray node at {address} has {', '.join(differences)}, so its jobs may fail or "
            "score differently: install the same versions on every node",
            stacklevel=1,
        )


def _version_reporter() -> Callable[[tuple[str, ...]], dict[str, str]]:
    # A nested function travels as code, so it runs on a node with any release of ours, or none.
    def report_versions(packages: tuple[str, ...]) -> dict[str, str]:
        import platform
        from contextlib import suppress
        from importlib import import_module, metadata

        found = {"python": platform.python_version(), "machine": platform.machine()}
        with suppress(ImportError):
            found["deadline-env"] = import_module("deadline_env").__version__
        for package in packages:
            with suppress(ImportError):
                found[package] = metadata.version(package)
        return found

    return report_versions
