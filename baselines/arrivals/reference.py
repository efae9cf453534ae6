"""The optimum of arriving packets, as scores are measured from it.

A score is the optimum's cost plus the mean regret of the first 10,000 slots from an empty queue.
Regret counts what a slot leaves for later, so nats that are never sent are charged for too.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from baselines.arrivals.chain import Chain, Schedule, backlog_grid, finer_grids
from baselines.arrivals.optimal import ArrivalsOptimal
from baselines.optimum import costs
from baselines.policy import Policy
from baselines.sampling.intervals import SampleMean
from baselines.sampling.reference import Figures, Mean, Reference, reference_of
from deadline_env.arrays import Array, Floats
from deadline_env.arrivals import ArrivalsProblem
from deadline_env.base.problem import State
from deadline_env.dynamics import energy

TOLERANCE_DB = 0.001


class ComputedScore(NamedTuple):
    """Columns of results.csv."""

    gap_db: float
    error_db: float
    energy: float
    cost: float
    delay: float


@dataclass
class _Smooth:
    """Any policy as a `Schedule`, with no corners known."""

    problem: ArrivalsProblem
    policy: Policy

    def wanted_nats(self, beta: Floats, g: Floats) -> Floats:
        beta, g = np.broadcast_arrays(beta, g)
        return self.policy(beta.ravel(), g.ravel()).reshape(g.shape)

    def corner_log_gains(self, beta: Floats) -> Floats:
        return np.empty((len(beta), 0))


class ArrivalsReference(Reference):
    """Its energies and costs are those of one slot."""

    problem: ArrivalsProblem
    target_db = 0.005

    def __init__(self, problem: ArrivalsProblem) -> None:
        self._optimal = best = ArrivalsOptimal(problem)
        super().__init__(problem, best.cost, best.error_db)
        self.energy, self.delay = best.energy, best.delay

    @property
    def min_episodes(self) -> int:
        return 200

    def decisions(self, state: State) -> Array:
        return self._optimal(*state)

    def values(self, state: State) -> Floats:
        return self._optimal.value(*state)

    def regrets(self, state: State, decisions: Array) -> Floats:
        beta, g = state
        return self._optimal.regret(beta, g, decisions)

    def regret_parts(self, state: State, decisions: Array) -> Floats:
        beta, g = state
        return self._additions(beta, g, decisions) / self.problem.max_steps

    def figures(self, parts: Floats, mean: Mean, weights: Floats | None) -> Figures:
        regret, added_energy, added_delay = map(mean, parts)
        return Figures(
            added_energy.shifted(self.energy),
            SampleMean(0.0, 0.0, 0.0),
            regret.shifted(0).shifted(self.cost),
            delay=added_delay.shifted(self.delay),
        )

    def computed_score(self, policy: Schedule) -> ComputedScore:
        """What a sampled score would estimate, for a policy that says where it bends or jumps."""
        if isinstance(policy, ArrivalsOptimal) and policy.discount == 1:
            return ComputedScore(0.0, self.error_db, self.energy, self.cost, self.delay)
        found = ComputedScore(*[math.inf] * 5)
        for grid in finer_grids(self.problem):
            coarser, found = found, self._on_grid(policy, grid)
            error_db, delay_error = abs(found.gap_db - coarser.gap_db), found.delay - coarser.delay
            if error_db < TOLERANCE_DB and abs(delay_error) < (1 + found.delay) / 1000:
                break
        return found._replace(error_db=error_db + self.error_db)

    def rough_gap_db(self, policy: Policy) -> float:
        """The gap of a smooth and deterministic policy to about 0.01 dB, for a learning curve."""
        return self._on_grid(_Smooth(self.problem, policy), backlog_grid(self.problem, 256)).gap_db

    def _on_grid(self, policy: Schedule, grid: Floats) -> ComputedScore:
        chain = Chain(policy, grid)
        means = chain.mean_of_first(self.problem.max_steps, chain.mean(self._additions))
        cost, spent, delay = np.maximum(
            means + np.array([self.cost, self.energy, self.delay]), 0
        ).tolist()
        return ComputedScore(costs.to_db(math.log(cost / self.cost)), math.nan, spent, cost, delay)

    def _additions(self, beta: Floats, g: Floats, b: Floats) -> Floats:
        """What b adds to all slots' cost, energy and delay, if the optimum follows it."""
        solution, channel_state = self._optimal.solution, self.problem.channel.state_of(g)
        nats = np.array([b, self._optimal(beta, g)])
        kept, paid = beta - nats, energy(nats, g)
        chosen, best = np.stack(
            [
                paid + solution.policy.later(channel_state, kept),
                paid + solution.energies(channel_state, kept),
                (kept + solution.backlogs(channel_state, kept)) / self.problem.load,
            ],
            axis=1,
        )
        added = chosen - best
        added[0] = np.maximum(added[0], 0)
        return added


reference_of.register(ArrivalsProblem, ArrivalsReference)
