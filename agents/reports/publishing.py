"""What a finished run publishes: results.csv, the leaderboard, the replay and the pictures."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from agents.reports import leaderboard, tracks
from agents.reports.published import published_results
from agents.runs.jobs import Progress
from agents.runs.plan import Plan
from baselines.policy import Policy
from baselines.progress import stage, tracked
from baselines.replay import Split, report_replay
from baselines.reports.results import Result, baseline_policies, baseline_results, save_results
from baselines.reports.storage import write_atomically
from baselines.tradeoff.curve import frontier
from baselines.tradeoff.report import save_frontier


@dataclass(frozen=True)
class Entry:
    """One agent on one scenario with one seed."""

    result: Result
    curve: list[Progress]
    policy: Policy | None  # None unless it was scored


@stage("reports")
def publish(folder: Path, plan: Plan, entries: Sequence[Entry], split: Split | None = None) -> str:
    """Write the reports, and return the text for the terminal."""
    from agents.reports import pictures  # loads matplotlib

    baselines = {name: baseline_policies(problem) for name, problem in plan.problems.items()}
    by_scenario = {name: [e for e in entries if e.result.scenario == name] for name in baselines}
    results = [
        result
        for name, policies in baselines.items()
        for result in (*baseline_results(name, policies), *(e.result for e in by_scenario[name]))
    ]
    save_results(folder, results, plan.radio)
    if plan.entry and plan.suite:
        results += published_results(plan.suite["name"])
    write_atomically(folder / "leaderboard.md", leaderboard.as_page(plan, results))
    text = leaderboard.as_tables(plan, results)

    if split is not None:
        (problem,) = plan.problems.values()
        agents = [(e.result.policy, e.result.seed, e.policy) for e in entries if e.policy]
        tags = {name: tracks.told(plan, name).tag for name, _, _ in agents}
        with stage("replaying"):
            text += f"\n\n{report_replay(split, problem, agents, folder, plan.radio, tags)}"

    ranked = leaderboard.standings(results, plan)
    told = leaderboard.key(ranked)
    pictures.draw_leaderboard(ranked, folder / "leaderboard.png")
    for name, problem in tracked(plan.problems.items(), "drawing"):
        place, title = folder / plan.scenario_folder(name), leaderboard.title(plan, name)
        place.mkdir(exist_ok=True)
        curves = [(e.result.policy, e.curve) for e in by_scenario[name] if e.curve]
        if curves:
            pictures.draw_curves(title, curves, ranked[name], place / "learning-curves.png")
        if problem.peak_power is not None:
            points = [result for result in results if result.scenario == name]
            save_frontier(place, "\n".join([title, *told]), frontier(problem), points, plan.radio)
        # Each agent's first seed: choosing the best would flatter it.
        shown: dict[str, Policy] = {}
        for entry in by_scenario[name]:
            if entry.policy is not None:
                shown.setdefault(entry.result.policy, entry.policy)
        if shown and problem.slots > 1:
            pictures.draw_policies(title, problem, shown, place / "policy.png", told)
            pictures.draw_regret(title, problem, shown, place / "regret.png", told)
    return text
