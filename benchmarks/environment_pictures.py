"""The picture on each environment's page.

python benchmarks/environment_pictures.py docs/images
"""

import sys
from pathlib import Path

import gymnasium
import numpy as np
from matplotlib.image import imsave

from agents import SUITES
from baselines import Optimal
from baselines.arrivals import ArrivalsOptimal
from baselines.links import LinksOptimal, TeamOptimal
from baselines.modem import ModemOptimal
from baselines.reports.plotting import new_figure, save
from deadline_env.links import LinksProblem

ONE_LINK = {"nats": 5, "slots": 10}
LINKS = {"nats": 8, "slots": 10, "links": 24, "channel": "tdl-c300:spacing=360kHz"}
SEED = 4


def optimal_episode(env_id, optimum, arguments):
    """The last frame, and the observations and actions by slot."""
    env = gymnasium.make(env_id, render_mode="rgb_array", **arguments)
    policy = optimum(env.unwrapped.problem)
    observation, _ = env.reset(seed=SEED)
    observations, actions = [], []
    for _ in range(arguments["slots"]):
        observations.append(observation)
        actions.append(policy.predict(observation)[0])
        observation, *_ = env.step(actions[-1])
    return env.render(), np.array(observations), np.array(actions)


def as_the_agent_sees_it(observations, actions):
    slots = len(actions)
    figure = new_figure(6.4, 4.2)
    axes = figure.subplots(2, sharex=True, height_ratios=[observations.shape[1], actions.shape[1]])
    actions[-1] = np.nan  # the last slot ignores them
    panels = [("observation", observations, 2), ("action", actions, 1)]
    for panel, (name, values, most) in zip(axes, panels, strict=True):
        extent = (slots + 0.5, 0.5, -0.5, values.shape[1] - 0.5)
        image = panel.imshow(
            values.T, "RdBu_r", aspect="auto", vmin=-most, vmax=most, origin="lower", extent=extent
        )
        panel.set_ylabel(name)
        panel.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        figure.colorbar(image, ax=panel, aspect=10 * values.shape[1] / len(observations.T))
    axes[-1].set(xlabel="slots left, t", xticks=range(1, slots + 1))
    return figure


def team_rules(problem):
    """What one link sends in the first slot, knowing its own gain alone or all of them."""
    gains = problem.channel.sample(np.random.default_rng(SEED), 600, 1)[:, 0]
    gains = gains[np.argsort(gains[:, 0])]
    figure = new_figure(6.4, 3.4)
    axes = figure.subplots()
    for optimum, style, color, label in [
        (LinksOptimal, ".", "#56B4E9", "the central optimum, which sees every gain"),
        (TeamOptimal, "-", "black", "the team's optimum, which sees this gain alone"),
    ]:
        nats = optimum(problem)(np.full(len(gains), problem.nats), gains, problem.slots)
        axes.plot(10 * np.log10(gains[:, 0]), nats[:, 0], style, color=color, label=label)
    axes.set(xlabel="this link's gain (dB)", ylabel="its nats in the first slot", xlim=(-8, 8))
    axes.set_title(str(problem), fontsize="medium")
    axes.legend(frameon=False)
    return figure


def modem_episode(problem):
    env = gymnasium.make("DeadlineModem-v0", render_mode="rgb_array", **problem.arguments)
    best, ended = ModemOptimal(problem), False
    env.reset(seed=SEED)
    while not ended:
        _, _, ended, _, _ = env.step(best(*env.unwrapped.state))
    return env.render()


def arrivals_episode(problem):
    env = gymnasium.make("DeadlineArrivals-v0", render_mode="rgb_array", **problem.arguments)
    best, (observation, _) = ArrivalsOptimal(problem), env.reset(seed=SEED)
    for _ in range(200):
        observation, *_ = env.step(best.predict(observation)[0])
    return env.render()


def main(folder: Path) -> None:
    for name, stem, optimum, arguments in [
        ("scheduling", "DeadlineScheduling", Optimal, ONE_LINK),
        ("links", "DeadlineLinks", LinksOptimal, LINKS),
    ]:
        frame, *_ = optimal_episode(f"{stem}-v0", optimum, arguments)
        imsave(folder / f"env-{name}.png", frame)
        _, *played = optimal_episode(f"{stem}Normalized-v0", optimum, arguments)
        save(as_the_agent_sees_it(*played), folder / f"env-{name}-normalized.png")
    save(team_rules(LinksProblem(2, 5, 4)), folder / "env-team.png")
    imsave(folder / "env-modem.png", modem_episode(SUITES["modem"].tasks["long-packet"].problem))
    queue = SUITES["arrivals"].tasks["heavy-load"].problem
    imsave(folder / "env-arrivals.png", arrivals_episode(queue))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
