"""Draw each agent's gap against the number of links, and each team's against its size.

    python benchmarks/gap_against_links.py
    python benchmarks/gap_against_links.py --algo linear

The teams' rows are those published for the suite `team`. The links' are at T = 5 and one nat for
each link. They come from the suite `wide` where it has that problem, and otherwise from five seeds
that are trained into runs/gap-against-links. With --algo only the agents named are trained, if any,
and the others keep the rows that this script last saved in docs/images/gap-against-links.csv.
"""

import argparse
import csv
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from agents.learners.algorithm import Algorithm
from agents.learners.links import LINKS_ALGORITHMS, LOCAL_ALGORITHMS, TEAM_ALGORITHMS
from agents.reports.pictures import PLAIN_NUMBERS
from agents.reports.statistics import interquartile_mean
from agents.suites import SUITES
from baselines.reports.plotting import new_figure, save_with_key, style_of
from deadline_env.links import LinksProblem

ROOT = Path(__file__).parents[1]
RESULTS, IMAGES = ROOT / "docs/results", ROOT / "docs/images"
SAVED = IMAGES / "gap-against-links.csv"
AGENTS, TEAMS = LINKS_ALGORITHMS | LOCAL_ALGORITHMS, TEAM_ALGORITHMS | LOCAL_ALGORITHMS
LINKS = (1, 4, 16, 64, 256)
READING = "Lines join the interquartile means of five seeds, and dots are the seeds."

Row = dict[str, str]
Gaps = dict[str, dict[int, list[float]]]  # by policy, then by N


def read(path: Path) -> list[Row]:
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def rows_at(links: int, algos: list[str], runs: Path) -> list[Row]:
    for scenario in SUITES["wide"].scenarios:
        if scenario.problem == LinksProblem(links, 5, links):
            published = read(RESULTS / "wide/results.csv")
            return [row for row in published if row["scenario"] == scenario.name]
    new = trained_rows(links, algos, runs) if algos else []
    renewed = {row["policy"] for row in new}
    saved = [row for row in read(SAVED) if int(row["links"]) == links]
    return [row for row in saved if row["policy"] not in renewed] + new


def trained_rows(links: int, algos: list[str], runs: Path) -> list[Row]:
    folder = runs / "-".join([str(links), *algos])
    new = f"-B {links} -T 5 --links {links} --seeds 5 --algo {' '.join(algos)} --out"
    flags = ["--resume"] if folder.exists() else new.split()
    # An agent that diverges makes the command fail, but still has its gap.
    subprocess.run([sys.executable, ROOT / "train.py", *flags, folder], check=False)
    return read(folder / "results.csv")


def gaps_of(rows: list[Row], column: str) -> Gaps:
    gaps: Gaps = defaultdict(lambda: defaultdict(list))
    for row in rows:
        gaps[row["policy"]][int(row["links"])].append(float(row[column]))
    return gaps


def draw_line(axes: Axes, name: str, label: str, gaps: dict[int, list[float]]) -> None:
    style = style_of(name)
    means = [interquartile_mean(np.array(seeds)) for seeds in gaps.values()]
    axes.plot(list(gaps), means, label=label, lw=2, **style)
    for links, seeds in gaps.items():
        if len(seeds) > 1:
            axes.plot([links] * len(seeds), seeds, ".", color=style["color"], alpha=0.5)


def draw_agents(axes: Axes, agents: dict[str, Algorithm], gaps: Gaps) -> list[str]:
    """Draws their lines, and returns the key to their prior knowledge."""
    by_knowledge = defaultdict(list)
    for name, algorithm in agents.items():
        if name not in gaps:
            sys.exit(f"{name} has no rows: publish it first, with benchmarks/publish_rows.py")
        draw_line(axes, name, f"{name} ({algorithm.info.tag})", gaps[name])
        by_knowledge[algorithm.info.knowledge].append(name)
    return [f"{', '.join(names)}: {knowledge}." for knowledge, names in by_knowledge.items()]


def finish(axes: Axes, ticks: list[int], path: Path, key: list[str]) -> None:
    axes.set(xscale="log", yscale="log")
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_formatter(PLAIN_NUMBERS)
    axes.grid(alpha=0.25)
    axes.figure.legend(loc="outside right center", frameon=False)
    save_with_key(axes.figure, [READING, *key], path)


def draw_links(rows: list[Row]) -> None:
    gaps, axes = gaps_of(rows, "gap_db"), new_figure(10, 5).subplots()
    for name in ("equal-bit", "waterfill"):
        draw_line(axes, name, name, gaps[name])
    key = draw_agents(axes, AGENTS, gaps)
    axes.set(xlabel="links, N: the numbers in one action", ylabel="gap to the optimum (dB)")
    axes.set_title("One nat for each link, in five slots of Rayleigh fading")
    finish(axes, list(LINKS), IMAGES / "gap-against-links.png", key)


def draw_teams(rows: list[Row]) -> None:
    gaps, axes = gaps_of(rows, "central_gap_db"), new_figure(10, 5).subplots()
    sizes, prices = list(gaps["team-optimal"]), np.ravel(list(gaps["team-optimal"].values()))
    draw_line(axes, "equal-bit", "equal-bit", gaps["equal-bit"])
    key = ["What lies above the team's optimum is what a team failed to learn."]
    key += draw_agents(axes, TEAMS, gaps)
    draw_line(axes, "team-optimal", "the team's optimum", gaps["team-optimal"])
    floor, colour = prices.min() / 2, style_of("team-optimal")["color"]
    label = "the price of\ndecentralization"
    axes.fill_between(sizes, floor, prices, color=colour, alpha=0.15, lw=0, label=label)
    axes.set(xlabel="agents, N", ylabel="gap to the central optimum (dB)", ylim=(floor, 20))
    axes.set_title("Half a nat for each agent, in five slots of Rayleigh fading")
    finish(axes, sizes, IMAGES / "gap-against-agents.png", key)


def main(algos: list[str], runs: Path) -> None:
    sizes = {scenario.name: scenario.links for scenario in SUITES["team"].scenarios}
    teams = read(RESULTS / "team/results.csv")
    draw_teams([row | {"links": sizes[row["scenario"]]} for row in teams])
    rows = [{"links": links} | row for links in LINKS for row in rows_at(links, algos, runs)]
    draw_links(rows)
    with SAVED.open("w", newline="", encoding="utf-8") as file:
        columns = ["links", "policy", "seed", "gap_db", "error_db", "status"]
        writer = csv.DictWriter(file, columns, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, default=ROOT / "runs/gap-against-links")
    parser.add_argument("--algo", nargs="*", choices=AGENTS, default=list(AGENTS))
    args = parser.parse_args()
    main(args.algo, args.runs)
