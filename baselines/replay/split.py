"""A trace, split into the samples that may be learned from and those that are held out."""

import io
import zipfile
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from baselines.replay.episodes import cut_episodes
from deadline_env import Problem, Trace
from deadline_env.arrays import Floats, Ints
from deadline_env.channels.fitting import fit_chain

DEFAULT_FIT_FRACTION = 0.7
MIN_EPISODES = 10


@dataclass(frozen=True, eq=False)
class Split:
    """All that a replay needs of a trace. `gains[:cut]` is the fitted part.

    Attributes:
        gains: The trace's linear power gains.
        starts: The indices into `gains` at which an unbroken run begins.
        cut: How many samples are fitted. The rest are held out.
        states: The most states of the fitted chain, or None to go by the length.
        column: The name of the trace's column, for pictures.
        left_out: As in `Trace`, for pictures.
    """

    gains: Floats
    starts: Ints
    cut: int
    states: int | None = None
    column: str = ""
    left_out: dict[str, Ints] = field(default_factory=dict)

    @classmethod
    def of(
        cls, trace: Trace, fit_fraction: float = DEFAULT_FIT_FRACTION, states: int | None = None
    ) -> Self:
        """Split a trace after `fit_fraction` of its samples."""
        if not (np.asarray(fit_fraction).dtype.kind == "f" and 0 < fit_fraction < 1):
            raise ValueError(f"the fraction to fit must lie between 0 and 1, not {fit_fraction!r}")
        if states is not None and np.asarray(states).dtype.kind not in "iu":
            raise ValueError(f"the chain's states must be a whole number, not {states!r}")
        cut = round(fit_fraction * len(trace.gains))
        return cls(trace.gains, trace.starts, cut, states, str(trace.column), trace.left_out)

    @classmethod
    def from_held_out(cls, episodes: Floats) -> Self:
        """From gains [episode, slot] alone. With no fitted part, nothing is tuned or chosen."""
        return cls(episodes.ravel(), np.zeros(1, dtype=np.intp), cut=0)

    def fit(self, problem: Problem) -> Problem:
        """The problem, on a chain fitted to the first part, if the rest is enough for a replay."""
        count = len(self.held_out_index(problem.slots))
        if count < MIN_EPISODES:
            raise ValueError(
                f"the trace is too short for T = {problem.slots}: its last "
                f"{len(self.gains) - self.cut} samples hold {count} unbroken episodes, and a "
                f"replay needs {MIN_EPISODES}; use a smaller T, a smaller --fit-fraction or a "
                "longer trace"
            )
        return self.fit_stretch(problem, 0, self.cut)

    def fit_stretch(self, problem: Problem, begin: int, end: int) -> Problem:
        """The problem, on a chain fitted to the samples in [begin, end)."""
        return replace(problem, channel=fit_chain(*self.stretch(begin, end), self.states))

    def stretch(self, begin: int, end: int) -> tuple[Floats, Ints]:
        """The gains in [begin, end), and where their unbroken runs start."""
        inside = self.starts[(self.starts > begin) & (self.starts < end)]
        return self.gains[begin:end], np.append(0, inside - begin)

    def held_out_index(self, slots: int) -> Ints:
        """The indices [episode, slot] into `gains` of the episodes that are replayed."""
        return cut_episodes(self.starts, self.cut, len(self.gains), slots)

    def held_out(self, slots: int) -> Floats:
        """The gains [episode, slot] that are replayed."""
        return self.gains[self.held_out_index(slots)]

    def to_bytes(self) -> bytes:
        """An .npz file with no pickle in it."""
        arrays: dict[str, Any] = {
            "gains": self.gains,
            "starts": self.starts,
            "cut": self.cut,
            "states": self.states or 0,
            "column": self.column,
            "reasons": np.array(list(self.left_out), dtype=str),
        }
        arrays |= {f"left_out_{i}": places for i, places in enumerate(self.left_out.values())}
        content = io.BytesIO()
        np.savez(content, **arrays)
        return content.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        """The split that `to_bytes` saved. Damaged content raises a ValueError."""
        try:
            with np.load(io.BytesIO(content), allow_pickle=False) as stored:
                reasons = enumerate(stored["reasons"].tolist())
                return cls(
                    stored["gains"],
                    stored["starts"],
                    int(stored["cut"]),
                    int(stored["states"]) or None,
                    str(stored["column"]),
                    {reason: stored[f"left_out_{i}"] for i, reason in reasons},
                )
        except (ValueError, KeyError, TypeError, EOFError, OSError, zipfile.BadZipFile):
            raise ValueError("the stored trace is damaged: it is not a whole split") from None
