"""The benchmark's scenarios. A suite is frozen: any change to it takes a new name and version."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from types import MappingProxyType
from typing import Any

from agents.tasks import Task, task_of
from agents.tasks.links import LinksTask
from agents.tasks.one_link import OneLinkTask
from agents.tasks.team import TeamTask
from deadline_env import Problem
from deadline_env.arrivals import ArrivalsProblem
from deadline_env.base.problem import BaseProblem
from deadline_env.links import LinksProblem
from deadline_env.modem import ModemProblem
from deadline_env.modem.env import DEFAULT_RADIO

PAPER_CHANNEL = "rayleigh:g_min=0.001"
CORRELATED = "correlated:rho=0.9,states=32"
SLOW_FADING = "autoregressive:rho=0.9,states=64"
TDL_A, TDL_C = "tdl-a30:spacing=360kHz", "tdl-c300:spacing=360kHz"


class _Described:
    tests: str  # the description, under the name that programs already pass and read

    @property
    def description(self) -> str:
        """What makes the scenario hard."""
        return self.tests


@dataclass(frozen=True)
class Scenario(_Described):
    """A named `problem` of one link."""

    name: str
    nats: float
    slots: int
    channel: str
    tests: str
    peak_power: float | None = None
    miss_price: float | None = None

    @property
    def problem(self) -> Problem:
        return Problem(self.nats, self.slots, self.channel, self.peak_power, self.miss_price)

    @property
    def task(self) -> Task:
        return OneLinkTask(self.problem)


@dataclass(frozen=True)
class LinksScenario(_Described):
    """A named `problem` of several links, for one agent or for a `team`."""

    name: str
    nats: float
    slots: int
    links: int
    channel: str
    tests: str
    team: bool = False

    @property
    def problem(self) -> LinksProblem:
        return LinksProblem(self.nats, self.slots, self.links, self.channel)

    @property
    def task(self) -> Task:
        return (TeamTask if self.team else LinksTask)(self.problem)


@dataclass(frozen=True)
class BuiltScenario(_Described):
    """A named `problem` of a modem or of arriving packets, which is built when it is asked for."""

    name: str
    tests: str
    build: Callable[[], BaseProblem]

    @property
    def problem(self) -> Any:
        return self.build()

    @property
    def task(self) -> Task:
        task = task_of(self.problem)
        assert task is not None
        return task


@dataclass(frozen=True)
class Suite:
    """The protocol: train from scratch on at most `steps` environment steps for each scenario and
    seed, then score the final policy."""

    name: str
    version: int
    steps: int
    scenarios: tuple[Scenario | LinksScenario | BuiltScenario, ...]

    @property
    def tasks(self) -> dict[str, Task]:
        return {scenario.name: scenario.task for scenario in self.scenarios}

    def stored(self) -> dict[str, str | int]:
        return {"name": self.name, "version": self.version, "steps": self.steps}


_CORE = (
    Scenario("small-packet", 0.1, 5, PAPER_CHANNEL, "sharp thresholds, close to optimal stopping"),
    Scenario("in-between", 1, 5, PAPER_CHANNEL, "the ground between the paper's two limits"),
    Scenario("large-packet", 25, 5, PAPER_CHANNEL, "exponential costs, where one slip costs much"),
    Scenario("medium", 10, 10, PAPER_CHANNEL, "splitting a packet over several good slots"),
    Scenario("long-sparse", 5, 50, PAPER_CHANNEL, "patience: most slots should send nothing"),
    Scenario("long-dense", 25, 50, PAPER_CHANNEL, "pacing and credit over a long horizon"),
    Scenario("correlated", 10, 20, CORRELATED, "memory: this gain foretells the next"),
)
_TRANSFER = (
    Scenario("nakagami", 20, 20, "nakagami:m=2", "mild fading with no floor"),
    Scenario("rician", 3, 8, "rician:k=3,g_min=0.001", "a line of sight with rare deep fades"),
    Scenario("lognormal", 6, 30, "lognormal:sigma_db=6", "shadowing, with a heavy upper tail"),
)
_RELIABILITY = (
    Scenario(
        "lossy", 5, 5, "rayleigh", "cheap misses: a hopeless packet is best given up", 20, 200
    ),
    Scenario("tight", 10, 10, "rayleigh", "a peak that binds in many slots", 10, 1e3),
    Scenario("slow-fades", 3, 10, SLOW_FADING, "memory: a fade can outlast the packet", 10, 3e3),
    Scenario("short-packet", 1, 5, "rayleigh", "how soon to stop waiting for a good slot", 10, 1e4),
    Scenario("one-in-a-million", 4, 8, "nakagami:m=2", "misses too rare to be sampled", 8, 1e5),
)
_WIDE = (
    LinksScenario("sparse-4", 2, 20, 4, PAPER_CHANNEL, "patience: most slots should send nothing"),
    LinksScenario("heavy-8", 80, 5, 8, PAPER_CHANNEL, "exponential costs on every link"),
    LinksScenario("medium-16", 16, 5, 16, PAPER_CHANNEL, "choosing the good links of each slot"),
    LinksScenario(
        "urban-24", 8, 10, 24, TDL_C, "choosing both links and slots, as gains correlate"
    ),
    LinksScenario("indoor-64", 32, 10, 64, TDL_A, "timing, when most of the band fades at once"),
    LinksScenario("widest-256", 256, 5, 256, PAPER_CHANNEL, "width alone: every slot is alike"),
)
_TEAM = (
    LinksScenario("pair", 1, 5, 2, PAPER_CHANNEL, "not knowing if the other will send", True),
    LinksScenario("four", 2, 5, 4, PAPER_CHANNEL, "sharing a small packet without waste", True),
    LinksScenario("sixteen", 8, 5, 16, PAPER_CHANNEL, "credit for one reward among many", True),
    LinksScenario(
        "sixty-four", 32, 5, 64, PAPER_CHANNEL, "a reward that one agent barely moves", True
    ),
)
_NARROW = {"bandwidth_hz": 180e3, "slot_seconds": 1e-3, "path_loss_db": 122, "noise_figure_db": 5}
_POWERS_DBM = (23, 20, 17, 14, 11, 8)
_modem = partial(ModemProblem, efficiency=0.35)
_MODEM = (
    BuiltScenario(
        "fresh-reports",
        "waiting for a good slot, when reports are exact and circuits are cheap",
        partial(
            _modem,
            powers_dbm=_POWERS_DBM,
            radio=DEFAULT_RADIO,
            miss_joules=0.002,
            channel="rayleigh",
            blocks=(84, 176, 369),
            circuit_watts=0.01,
        ),
    ),
    BuiltScenario(
        "late-reports",
        "a margin for stale and noisy reports, when each block takes two slots",
        partial(
            _modem,
            powers_dbm=_POWERS_DBM,
            radio=replace(DEFAULT_RADIO, bits=256, slots=12, **_NARROW),
            miss_joules=0.01,
            channel="autoregressive:rho=0.97,states=32",
            blocks=(42, 88, 133, 211, 305),
            snr_error_db=1.5,
            feedback_slots=2,
            circuit_watts=0.05,
        ),
    ),
    BuiltScenario(
        "long-packet",
        "pacing a packet that needs several blocks, when circuits favour few large ones",
        partial(
            _modem,
            powers_dbm=_POWERS_DBM,
            radio=replace(DEFAULT_RADIO, bits=1200, slots=20),
            miss_joules=0.01,
            channel="autoregressive:rho=0.9,states=32",
            blocks=(84, 135, 216, 315, 477, 689, 923),
            snr_error_db=1,
            feedback_slots=1,
            circuit_watts=0.1,
        ),
    ),
    BuiltScenario(
        "cell-edge",
        "233 actions, most of them useless, and when to give a packet up",
        partial(
            _modem,
            radio=replace(DEFAULT_RADIO, path_loss_db=124),
            miss_joules=0.0015,
            channel="autoregressive:rho=0.95,states=32",
            snr_error_db=2,
            feedback_slots=1,
            circuit_watts=0.1,
            listen_watts=0.02,
        ),
    ),
)
_ARRIVALS = (
    BuiltScenario(
        "impatient",
        "a mean delay of one slot, where any discount will do",
        partial(ArrivalsProblem, 2, 0.5, 1, 20, PAPER_CHANNEL),
    ),
    BuiltScenario(
        "bursty",
        "spreading bursts of four packets over the quiet slots, at a mean delay of 5",
        partial(ArrivalsProblem, 1, (0.8, 0, 0, 0, 0.2), 0.1, 40, PAPER_CHANNEL),
    ),
    BuiltScenario(
        "heavy-load",
        "holding a long queue steady when letting it grow pays at first, at a mean delay of 10",
        partial(ArrivalsProblem, 2, 0.5, 0.01, 80, PAPER_CHANNEL),
    ),
    BuiltScenario(
        "long-fades",
        "memory: sitting out fades of many slots, at a mean delay of 17",
        partial(ArrivalsProblem, 1, 0.5, 0.01, 40, "correlated:rho=0.9,states=16"),
    ),
    BuiltScenario(
        "light-load",
        "patience: rare packets wait for rare peaks, at a mean delay of 31",
        partial(ArrivalsProblem, 1, 0.1, 0.001, 20, PAPER_CHANNEL),
    ),
)

SUITES = MappingProxyType(
    {
        "core": Suite("core", 1, 10_000_000, _CORE),
        "transfer": Suite("transfer", 1, 10_000_000, _TRANSFER),
        "reliability": Suite("reliability", 1, 10_000_000, _RELIABILITY),
        "wide": Suite("wide", 1, 10_000_000, _WIDE),
        "team": Suite("team", 1, 100_000, _TEAM),
        "modem": Suite("modem", 1, 10_000_000, _MODEM),
        "arrivals": Suite("arrivals", 1, 10_000_000, _ARRIVALS),
    }
)


def find_suite(name: str) -> Suite:
    if not isinstance(name, str) or name not in SUITES:
        raise ValueError(f"unknown suite {name!r}: choose from {', '.join(SUITES)}")
    return SUITES[name]
