"""Everything that a run will do, fixed before it starts and stored as config.json."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import PurePosixPath
from typing import Any, Self

from agents.learners.sizing import Settings
from agents.runs.overrides import checked_algos, settings_for
from agents.tasks import Task, task_from_stored
from baselines.reports.provenance import versions
from baselines.reports.storage import FORMAT_VERSION
from deadline_env import Radio

MAX_SEEDS = 1000
MAX_SEED = 2**32 - 1
ENTRY_FOLDER = "entry"  # a user's name for an agent need not be a folder's


@dataclass(frozen=True)
class Job:
    """One agent, on one scenario, with one seed. It is all that a worker needs."""

    scenario: str
    task: Task
    algo: str
    seed: int
    settings: Settings
    folder: PurePosixPath  # within the run folder

    def __str__(self) -> str:
        return str(self.folder)


@dataclass(frozen=True)
class Plan:
    tasks: dict[str, Task]  # by scenario name
    settings: dict[str, dict[str, Settings]]  # by scenario name, then agent
    seeds: list[int]
    suite: dict[str, Any] | None = None  # its name, version and budget of steps
    trace: str | None = None  # what was read, if the channel was fitted to a trace
    tensorboard: bool = False
    versions: dict[str, str] = field(default_factory=versions)
    radio: Radio | None = None  # if the problem was given in an engineer's units
    entry: str | None = None  # the fingerprint of a user's function, if that is the one agent

    @property
    def task(self) -> Task:
        """The first scenario's. All have the same algorithms and baselines."""
        return next(iter(self.tasks.values()))

    @property
    def agents(self) -> dict[str, Settings]:
        """The first scenario's, with their settings. Every scenario has the same agents."""
        return next(iter(self.settings.values()))

    def scenario_folder(self, scenario: str) -> PurePosixPath:
        return PurePosixPath(scenario if self.suite else "")

    @property
    def jobs(self) -> list[Job]:
        """Seed by seed, so that an interrupted sweep has covered every scenario."""
        return [
            Job(name, task, algo, seed, settings, folder / f"seed-{seed}")
            for seed in self.seeds
            for name, task in self.tasks.items()
            for algo, settings in self.settings[name].items()
            for folder in [self.scenario_folder(name) / (ENTRY_FOLDER if self.entry else algo)]
        ]

    def stored(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "versions": self.versions,
            "suite": self.suite,
            "seeds": self.seeds,
            "tensorboard": self.tensorboard,
            "trace": self.trace,
            "radio": self.radio and asdict(self.radio),
            **({"entry": self.entry} if self.entry else {}),
            "scenarios": [
                {"name": name, **task.stored(), "agents": self.settings[name]}
                for name, task in self.tasks.items()
            ],
        }

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        scenarios = {scenario["name"]: scenario for scenario in stored["scenarios"]}
        tasks = {name: task_from_stored(own) for name, own in scenarios.items()}
        for name, scenario in scenarios.items():
            # These become folder names.
            if not stored.get("entry"):
                checked_algos(tasks[name], list(scenario["agents"]))
            if stored["suite"] and not name.replace("-", "").isalnum():
                raise ValueError(f"{name!r} is no scenario's name")
        return cls(
            tasks,
            {name: dict(scenario["agents"]) for name, scenario in scenarios.items()},
            [int(seed) for seed in stored["seeds"]],
            stored["suite"],
            stored["trace"],
            stored["tensorboard"],
            dict(stored["versions"]),
            Radio(**stored["radio"]) if stored.get("radio") else None,
            stored.get("entry"),
        )


def seed_range(first: int, count: int) -> list[int]:
    if not (type(count) is int and 1 <= count <= MAX_SEEDS):
        raise ValueError(f"seeds must be a whole number from 1 to {MAX_SEEDS}, not {count!r}")
    if not (isinstance(first, int) and 0 <= first <= MAX_SEED + 1 - count):
        raise ValueError(f"every seed must lie from 0 to {MAX_SEED}; the first is {first!r}")
    return list(range(first, first + count))


def all_settings(
    tasks: dict[str, Task], algos: Sequence[str], overrides: Sequence[str]
) -> dict[str, dict[str, Settings]]:
    return {name: settings_for(task, algos, overrides) for name, task in tasks.items()}
