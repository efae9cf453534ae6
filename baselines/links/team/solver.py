"""The team's dynamic program, on a grid of backlogs. `optimal.py` has the equations."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline

from baselines.links.solver import solve
from baselines.links.team.lattice import Lattice, LatticeRule
from baselines.optimum.curves import geometric_grid
from baselines.progress import tracked
from deadline_env.arrays import Floats, Ints
from deadline_env.links import LinksProblem

LEVELS = 60  # on the coarser lattice. It divides by 1 to 6, since a rule may rest at β/2, β/3, …
BACKLOGS_PER_E_FOLD, LEAST_BACKLOGS = 6, 10
GAIN_POINTS = 1024
MARGIN = 0.15  # the share of a guess's range of nats that its lattice adds at each end
MAX_LATTICES = 12


class CostToGo:
    """V_t for backlogs up to B, from its values at positive backlogs."""

    def __init__(self, backlogs: Floats, costs: Floats, uses: int) -> None:
        # Its ratio to the cost of sending equal nats in all N·t uses of a link levels off.
        self._uses = uses
        self._log_ratio = CubicSpline(backlogs, np.log(costs / np.expm1(backlogs / uses)))

    def __call__(self, beta: Floats) -> Floats:
        return np.expm1(beta / self._uses) * np.exp(self._log_ratio(beta))

    def growth(self, beta: float) -> float:
        """About d log V′ / dβ."""
        return float(np.clip(1 / self._uses + self._log_ratio(beta, 1), 0, 1))


class TeamSolution:
    """V_t, and the rule as a table over backlog and log gain, for every t.

    `resolution` scales the number of backlogs and of levels.
    """

    def __init__(self, problem: LinksProblem, resolution: float = 1.0) -> None:
        self.problem, self._channel = problem, problem.channel.marginal
        self._levels = round(LEVELS * resolution)
        low, high = np.log(self._channel.bulk)
        self.log_gains = np.linspace(low, high, GAIN_POINTS)
        scale = min((high - low) / 40, 0.25, problem.nats)
        points = LEAST_BACKLOGS + BACKLOGS_PER_E_FOLD * math.log1p(problem.nats / scale)
        self.backlogs = geometric_grid(problem.nats, scale, round(points * resolution))
        last_slot = partial(solve(problem).cost_to_go, t=1)
        self.costs_to_go: dict[int, Callable[[Floats], Floats]] = {1: last_slot}
        self._rules: dict[int, Floats] = {}
        rest = CostToGo(self.backlogs[1:], last_slot(self.backlogs[1:]), problem.links)
        label = f"solving the team's B={problem.nats:g} T={problem.slots} N={problem.links}, slot"
        for t in tracked(range(2, problem.slots + 1), label):
            rest = self.costs_to_go[t] = self._add_slot(t, rest)
        self.energy = float(self.costs_to_go[problem.slots](self.backlogs[-1:])[0])

    def best_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        """The rule at t ≥ 2, for backlogs and gains that broadcast."""
        rules, log_g = self._rules[t], np.log(g)
        row, up = _cell(np.interp(beta, self.backlogs, np.arange(len(self.backlogs))), len(rules))
        position = (log_g - self.log_gains[0]) / (self.log_gains[1] - self.log_gains[0])
        column, right = _cell(position.clip(0, GAIN_POINTS - 1), GAIN_POINTS)
        lower, upper = (
            (1 - right) * rules[i, column] + right * rules[i, column + 1] for i in (row, row + 1)
        )
        # In a fade deeper than the table's, a nat's price e^b / g stays what it was.
        nats = (1 - up) * lower + up * upper + np.minimum(log_g - self.log_gains[0], 0)
        return nats.clip(0, beta)

    def _add_slot(self, t: int, rest: CostToGo) -> CostToGo:
        rules, costs = np.zeros((len(self.backlogs), GAIN_POINTS)), np.zeros(len(self.backlogs))
        guess = self._first_guess(t)
        for i in range(len(self.backlogs) - 1, 0, -1):
            rules[i], costs[i] = self._solve_slot(self.backlogs[i], t, rest, guess)
            guess = rules[i] * self.backlogs[i - 1] / self.backlogs[i]
        self._rules[t] = rules
        return CostToGo(self.backlogs[1:], costs[1:], t * self.problem.links)

    def _first_guess(self, t: int) -> Floats:
        """Waterfill to the fixed level at which the links send B/t on average."""
        probabilities = np.gradient(self._channel.outage(0, self.log_gains)[0])
        share = self.problem.nats / (t * self.problem.links)
        above = self.log_gains - self.log_gains[::8, None]
        means = above.clip(0, self.problem.nats) @ probabilities
        cutoff = np.interp(-share, -means, self.log_gains[::8]) - max(share - means[0], 0)
        return (self.log_gains - cutoff).clip(0, self.problem.nats)

    def _solve_slot(
        self, beta: float, t: int, rest: CostToGo, guess: Floats
    ) -> tuple[Floats, float]:
        """The best rule's nats at each of `log_gains`, and its cost."""
        growth = rest.growth(beta * (t - 1) / t)

        def solve_on(levels: Floats, guess: Floats) -> tuple[Floats, float]:
            lattice = Lattice(self._channel, self.problem.links, beta, levels, rest, growth)
            start = np.interp(
                (levels[:-1] + levels[1:]) / 2, guess, self.log_gains, -np.inf, np.inf
            )
            rule = lattice.best_rule(start)
            return self._smoothed(levels, rule), rule.cost

        low, high = guess[0], guess[-1]
        for _ in range(MAX_LATTICES):
            levels = self._levels_around(beta, low, high)
            guess, coarse = solve_on(levels, guess)
            span, step = levels[-1] - levels[0], levels[1] - levels[0]
            wants_less = levels[0] > 0 and guess[0] < levels[0] + step / 2
            wants_more = levels[-1] < beta - step / 2 and guess[-1] > levels[-1] - step / 2
            low, high = guess[0] - span * wants_less, guess[-1] + span * wants_more
            if not (wants_less or wants_more or high - low < span / 2):
                break
        nats, fine = solve_on(np.linspace(levels[0], levels[-1], 2 * len(levels) - 1), guess)
        # Rounding to the levels costs in proportion to their spacing squared (Richardson).
        return nats, fine + (fine - coarse) / 3

    def _levels_around(self, beta: float, low: float, high: float) -> Floats:
        """Levels that cover [low, high]. Their spacing divides β, where the cost has a corner."""
        margin = MARGIN * max(high - low, 1e-3 * high)
        low, high = max(low - margin, 0), min(high + margin, beta)
        parts = self._levels * round(beta / (high - low))
        last = min(math.ceil(high / beta * parts), parts)
        return np.arange(math.floor(low / beta * parts), last + 1, dtype=float) * (beta / parts)

    def _smoothed(self, levels: Floats, rule: LatticeRule) -> Floats:
        """The rule's steps as ramps, which join where steps are even and keep its plateaus."""
        gaps = np.diff(rule.thresholds, prepend=-np.inf, append=np.inf)
        reach = np.minimum(gaps[:-1], gaps[1:]) / 2
        knots = np.column_stack([rule.thresholds - reach, rule.thresholds + reach]).ravel()
        return np.interp(self.log_gains, np.maximum.accumulate(knots), levels.repeat(2)[1:-1])


def _cell(position: Floats, points: int) -> tuple[Ints, Floats]:
    """The grid's interval that holds each fractional index, and how far along it that lies."""
    index = np.minimum(position.astype(np.intp), points - 2)
    return index, position - index
