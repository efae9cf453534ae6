"""Which way to evaluate a policy, and for how long.

| the policy | the method |
|---|---|
| is one of ours that has a closed form or a convolution | its `estimate_by_shortcut` |
| reaches few backlogs | `Forward.exactly` |
| has a cost that is smooth in the backlog | `Evaluation`, on ever finer grids |
| has neither, or the grids do not settle | `Forward.thinned` |
"""

import math
from dataclasses import replace

from baselines.optimum import costs
from baselines.policy import Policy, Scheduler
from baselines.progress import stage, tracked
from baselines.scoring.estimate import Estimate
from baselines.scoring.forward import REPEATS, SLOT_CALLS, Forward
from baselines.scoring.quadrature import STRAIGHT_POINTS, Evaluation
from baselines.scoring.survey import jumps_in_backlog
from deadline_env import Problem

FIRST_POINTS = 17
# On a smooth panel the rule that is used errs a hundred times less than the one that checks it, so
# the panels need no tightening past so many slots. Longer deadlines do need more backlogs.
SMOOTH_SLOTS, FIRST_POINTS_IF_LONG = 100, 25
CHECKED_POINTS, CHECKED_IF_SHORT, SHORT_SLOTS = 9, 5, 5
MAX_POINTS = 32_769
MISS_GOAL = 0.003  # relative
# States that the policy is asked about, in all.
GRID_CALLS = 100_000_000
THINNED_CALLS = 40_000_000
EXACT_CALLS = 30_000_000
EXACT_CALLS_IF_SMOOTH = 200_000  # the grids will do, so little is worth risking
FIRST_THINNED_CALLS = 16_384  # in a slot


def estimate(request: Policy, problem: Problem, tolerance_db: float) -> Estimate:
    name = type(request).__name__ if isinstance(request, Scheduler) else "the policy"
    with stage(f"scoring {name}"):
        found = _by_shortcut(request, problem, tolerance_db)
        return found or _in_general(request, problem, tolerance_db)


def _by_shortcut(request: Policy, problem: Problem, tolerance_db: float) -> Estimate | None:
    # A subclass may send other nats, so it does not inherit the shortcut.
    shortcut = vars(type(request)).get("estimate_by_shortcut")
    if not (shortcut and isinstance(request, Scheduler) and request.problem == problem):
        return None
    if "wanted_nats" in vars(request):  # replaced on this one object
        return None
    found: Estimate | None = shortcut(request, tolerance_db)
    return found


def _in_general(request: Policy, problem: Problem, tolerance_db: float) -> Estimate:
    evaluation = Evaluation(request, problem)
    forward = Forward(problem, evaluation.rule_at)
    trusted = isinstance(request, Scheduler) and request.is_piecewise_smooth
    continuous = trusted or (isinstance(request, Scheduler) and request.is_continuous)
    jumps, cost_jumps = (False, False) if continuous else survey(evaluation)
    # A last slot that can miss makes the cost jump at each of finitely many gains.
    stepped = problem.peak_power is not None and not problem.channel.has_density
    if not problem.channel.has_density:
        found = forward.exactly(EXACT_CALLS if jumps or stepped else EXACT_CALLS_IF_SMOOTH)
    elif continuous and not trusted and problem.slots > 1:
        found = None  # without jumps it has no steps in the gain
    elif found := forward.exactly(EXACT_CALLS if jumps else EXACT_CALLS_IF_SMOOTH):
        # A scan may miss a thin cell, as panels may, so it gets the allowance that they have.
        found = replace(found, error_db=max(found.error_db, min(tolerance_db / 2, 1e-4)))
    if found:
        return found
    if cost_jumps:
        return thinned(forward, tolerance_db)
    # Over more slots, so few backlogs would make the check itself unsteady.
    short = continuous and problem.slots <= SHORT_SLOTS
    checked = 0 if trusted else CHECKED_IF_SHORT if short else CHECKED_POINTS
    listed = isinstance(request, Scheduler) and request.lists_every_corner
    smooth = listed and problem.peak_power is None
    on_grids = _refine(evaluation, tolerance_db, checked, jumps or stepped, smooth)
    if on_grids.error_db <= tolerance_db:
        return on_grids
    # Grids that have not settled cannot say how far off they are.
    followed = thinned(forward, tolerance_db)
    apart = followed.db_from(on_grids)
    if followed.error_db < 2 * on_grids.error_db or apart > followed.error_db + on_grids.error_db:
        return followed
    return replace(on_grids, error_db=max(on_grids.error_db, apart + followed.error_db))


def quick_estimate(request: Policy, problem: Problem) -> Estimate:
    evaluation = Evaluation(request, problem)
    if problem.slots == 1:
        return Forward(problem, evaluation.rule_at).thinned(1)
    return evaluation.at(33, 1e-3 / problem.slots)


def survey(evaluation: Evaluation, first_slot: bool = False) -> tuple[bool, bool]:
    """`jumps_in_backlog`, in any slot. The first slot meets only B."""
    jumps, problem = False, evaluation.problem
    for t in tracked(range(2, problem.slots + first_slot), "looking for jumps, slot"):
        here, cost_jumps = jumps_in_backlog(problem, evaluation.rule_at(t), t)
        if cost_jumps:
            return True, True
        jumps |= here
    return jumps, False


def thinned(forward: Forward, tolerance_db: float) -> Estimate:
    most = THINNED_CALLS / REPEATS / max(forward.problem.slots - 1, 1)
    calls, most = min(FIRST_THINNED_CALLS, most), min(most, SLOT_CALLS / 4)
    while True:
        found = forward.thinned(int(calls))
        excess = max(found.error_db / tolerance_db, found.miss_error / (3 * MISS_GOAL))
        if excess <= 1 or 2 * calls > most:
            return found
        # The error falls nearly as fast as the calls grow.
        calls = min(calls * max(2 * min(excess, 1e3) ** 1.3, 4), most)


def _refine(
    evaluation: Evaluation, tolerance_db: float, checked: int, wary: bool, smooth: bool
) -> Estimate:
    """Double the backlogs and tighten the panels until the cost stops moving.

    So many backlogs are first `checked` at every gain. A `wary` estimate expects slow progress.
    A `smooth` policy has no corner within a panel.
    """
    problem = evaluation.problem
    points, slots = FIRST_POINTS, problem.slots
    if smooth and slots > SMOOTH_SLOTS:
        points, slots = FIRST_POINTS_IF_LONG, SMOOTH_SLOTS
    # Errors of one sign in every slot would add up, so each slot gets its share.
    panels_to_db = costs.to_db(2 * slots)
    panel_tolerance = 8 * tolerance_db / panels_to_db
    fine, unseen_db = False, 0.0
    if checked and problem.channel.has_density:
        # Splitting finds only what the first nodes hint at.
        tight = panel_tolerance / 16
        coarser, found = (evaluation.at(checked, tight, fine) for fine in (False, True))
        fine = found.db_from(coarser) > tolerance_db / 2 or found.miss_from(coarser) > MISS_GOAL
        unseen_db = 0.0 if fine else found.db_from(coarser)
    found = evaluation.at(points, panel_tolerance / (16 if fine else 1), fine)
    straight = problem.peak_power is not None and not problem.channel.has_density
    change = math.inf
    while True:
        points, panel_tolerance = 2 * points - 1, max(panel_tolerance / 4, 1e-13)
        coarser, earlier_change = found, change
        # Many panels may each hold a jump, and their errors add up.
        found = evaluation.at(points, panel_tolerance / (16 if fine else 1), fine)
        change, miss_change = found.db_from(coarser), found.miss_from(coarser)
        # Two levels can agree by luck, so the change before and the panels' allowance count too.
        error_db = unseen_db + max(
            change, earlier_change / (1 if wary else 8), panels_to_db * panel_tolerance
        )
        out_of_work = 2 * evaluation.calls > GRID_CALLS
        out_of_work |= points * (STRAIGHT_POINTS if straight else 1) >= MAX_POINTS
        settled = error_db <= tolerance_db and miss_change <= MISS_GOAL
        if settled or (out_of_work and error_db < math.inf):
            return replace(found, error_db=error_db, miss_error=miss_change)
