"""The optimum of arriving packets, as scores are measured from it.

A score is the optimum's cost plus the mean regret of the first 10,000 slots from an empty queue.
Regret counts what a slot leaves for later, so nats that are never sent are charged for too.
"""

import math

import numpy as np

from baselines.arrivals.chain import Chain, Schedule, finer_grids
from baselines.arrivals.optimal import ArrivalsOptimal
from baselines.optimum import costs
from baselines.sampling.intervals import SampleMean
from baselines.sampling.reference import Figures, Mean, Reference, reference_of
from deadline_env.arrays import Array, Floats
from deadline_env.arrivals import ArrivalsProblem
from deadline_env.arrivals.problem import SCORED_SLOTS
from deadline_env.base.problem import State
from deadline_env.dynamics import energy

TOLERANCE_DB = 0.001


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
        return self._additions(beta, g, decisions) / SCORED_SLOTS

    def figures(self, parts: Floats, mean: Mean, weights: Floats | None) -> Figures:
        regret, added_energy, added_delay = map(mean, parts)
        return Figures(
            added_energy.shifted(self.energy),
            SampleMean(0.0, 0.0, 0.0),
            regret.shifted(0).shifted(self.cost),
            delay=added_delay.shifted(self.delay),
        )

    def computed_score(self, policy: Schedule) -> tuple[float, float, float, float]:
        """The gap, its error, the energy and the delay that a sampled score would estimate."""
        gap_db = delay = math.inf
        for grid in finer_grids(self.problem):
            chain, coarser_db, coarser_delay = Chain(policy, grid), gap_db, delay
            means = chain.mean_of_first(SCORED_SLOTS, chain.mean(self._additions))
            regret, added_energy, added_delay = means.tolist()
            gap_db = costs.to_db(math.log1p(regret / self.cost))
            delay, error_db = max(self.delay + added_delay, 0.0), abs(gap_db - coarser_db)
            if error_db < TOLERANCE_DB and abs(delay - coarser_delay) < (1 + delay) / 1000:
                break
        return gap_db, error_db + self.error_db, self.energy + added_energy, delay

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
