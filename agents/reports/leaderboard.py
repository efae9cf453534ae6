"""A run's leaderboard, as text for the terminal and as a page of Markdown."""

from collections import defaultdict

from agents.learners.algorithm import GENERAL
from agents.reports import bar, tables, tracks
from agents.reports.board import Board
from agents.reports.standings import TIE_DB, Ranked, best_scheduler, by_track, key, learners
from agents.reports.standings import Standing as Standing  # earlier releases' pickles name it here
from agents.runs.notes import warnings_of
from agents.suites import SUITES
from agents.tasks import Task
from baselines.reports.tables import as_markdown, as_text, plain, wrapped


def as_tables(board: Board) -> str:
    separate = by_track(board.ranked)
    parts = [tracks.APART] if len(separate) > 1 else []
    for track, ranked in separate.items():
        for scenario, ranking in ranked.items():
            table = tables.on_scenario(ranking, board.radio)
            parts.append(f"{board.title(scenario)}\n{as_text(*table)}")
        for heading, table in tables.across_scenarios(ranked):
            parts.append(f"{heading}\n{as_text(*table)}")
        if track == GENERAL and (bars := bar.bar_table(ranked)):
            parts.append(f"{wrapped(bar.HEADING)}\n{as_text(*bars)}")
        parts.append("\n".join(_key(ranked)))
        if warned := _warnings(ranked):
            parts.append("\n".join(["Warnings:", *warned]))
    return "\n\n".join([*parts, _meaning_of_gaps(board)])


def as_page(board: Board) -> str:
    separate, suite = by_track(board.ranked), board.suite
    parts = [
        f"# Leaderboard: {suite['name']}, version {suite['version']}" if suite else "# Leaderboard",
        f"{_meaning_of_gaps(board)} An agent's gap is the interquartile mean over its seeds "
        f"({plain(_seeds(board))}), with a 95% bootstrap interval, and has only the digits that "
        "the interval supports. Seconds are the processor time of one seed's training.",
    ]
    if len(separate) > 1:
        parts.append(tracks.APART)
    if suite and max(r.steps or 0 for s in board.standings for r in s.results) > suite["steps"]:
        parts.append(f"**Off protocol:** an agent used more than {suite['steps']:,} steps.")
    for track, ranked in separate.items():
        parts.append(f"## The {track} track")
        parts += ["Each agent's prior knowledge:", "\n".join(f"- {plain(x)}" for x in _key(ranked))]
        parts.append(_as_markdown(*tables.against_schedulers(board.task, ranked)))
        if track == GENERAL and (bars := bar.bar_table(ranked)):
            parts += [f"{bar.HEADING}:", _as_markdown(*bars)]
        elif board.task.rivals:
            parts.append(_verdict(board.task, ranked))
        if warned := _warnings(ranked):
            parts += ["**Warnings:**", "\n".join(f"- {plain(line)}" for line in warned)]
        for heading, table in tables.across_scenarios(ranked):
            parts += [f"{plain(heading)}:", _as_markdown(*table)]
    parts.append("![Gap to the optimum in each scenario](leaderboard.png)")
    if any(standing.curves for standing in board.standings):
        parts.append("![The gap while training](learning-curves.png)")
    known = SUITES.get(suite["name"]) if suite else None
    purposes = {each.name: each.description for each in known.scenarios} if known else {}
    for scenario in board.ranked:
        parts.append(f"## {plain(board.title(scenario))}")
        if scenario in purposes:
            parts.append(f"Tests {purposes[scenario]}.")
        for ranked in separate.values():
            parts.append(_as_markdown(*tables.on_scenario(ranked[scenario], board.radio)))
    return "\n\n".join(parts) + "\n"


def _key(ranked: Ranked) -> list[str]:
    return key(standing for ranking in ranked.values() for standing in ranking)


def _seeds(board: Board) -> str:
    """The seeds, and whose they are if the agents' differ."""
    agents: dict[str, set[str]] = defaultdict(set)
    for agent in learners(board.standings):
        seeds = ", ".join(str(row.seed) for row in agent.results)
        agents[seeds].add("the published agents" if agent.is_published else agent.policy)
    if len(agents) == 1:
        return next(iter(agents))
    return "; ".join(f"{seeds} for {', '.join(sorted(own))}" for seeds, own in agents.items())


def _warnings(ranked: Ranked) -> list[str]:
    """A line for each warning of each agent, with the runs that have it."""
    seeds: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for row in (row for ranking in ranked.values() for s in ranking for row in s.results):
        for warning in warnings_of(row):
            seeds[row.policy, warning][row.scenario].append(str(row.seed))
    return [
        f"{agent}: {warning} ({where})"
        for (agent, warning), own in seeds.items()
        for where in ["; ".join(f"{name}, seed {', '.join(each)}" for name, each in own.items())]
    ]


def _meaning_of_gaps(board: Board) -> str:
    measure = "energy"
    if costed := [row for standing in board.standings for row in standing.results if row.cost]:
        measure = "cost" if costed[0].miss_probability is None else "energy plus priced misses"
    said = (
        f"Gaps are in dB above {board.task.optimum_name}'s expected {measure}, so less is better."
    )
    if board.radio and board.radio.doppler_hz is not None:
        said += " The figures are those of a Markov chain, and not of Clarke fading."
    return said


def _as_markdown(header: list[str], rows: list[list[str]]) -> str:
    return as_markdown([*map(plain, header)], [[*map(plain, row)] for row in rows])


def _verdict(task: Task, ranked: Ranked) -> str:
    losses = []
    for scenario, ranking in ranked.items():
        if best := best_scheduler(task, ranking):
            limit = (best.gap_db or 0) + TIE_DB
            if beaten := [plain(s.label) for s in learners(ranking) if (s.gap_db or 0) > limit]:
                losses.append(f"- On {plain(scenario)}, {best.policy} beats {', '.join(beaten)}.")
    wins = "\n".join([f"Where the best of {task.rivals_name} still wins:\n", *losses])
    return wins if losses else f"None of {task.rivals_name} beats a scored agent."
