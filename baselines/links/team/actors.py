"""Asking each link's agent about its own observations, and about nothing else."""

import copy
from collections.abc import Iterable
from typing import Any

import gymnasium
import numpy as np

from baselines.agent_scoring import Actor
from baselines.links.episodes import REPEATS
from baselines.links.policy import LinksScheduler
from deadline_env.arrays import NUMPY, Floats, Ints
from deadline_env.links.dynamics import slot

TRIAL_EPISODES = 32
PLAYING_METHODS = ("reset", "step", "observation_space", "action_space")


class TeamPolicy:
    """The agents of a `parallel_env` as a policy `(beta[k], g[k, N], t) -> nats[k, N]`.

    Its calls must be whole episodes, from t = T down to 2, since the agents may have memory.
    """

    def __init__(self, agent: Any, env: Any) -> None:
        _require_bare(env)
        self.problem, self._view = env.problem, env.view
        one_link: gymnasium.Env[Any, Any] = gymnasium.Env()
        one_link.observation_space = self._view.link_observation_space
        one_link.action_space = self._view.link_action_space
        agents = _one_for_each(agent, env.possible_agents)
        distinct = {id(each): _checked_agent(each) for each in agents}
        actors = {key: Actor(each, one_link) for key, each in distinct.items()}
        self._actors = [copy.copy(actors[id(each)]) for each in agents]  # each has its own memory
        self._links = range(self.problem.links)
        self._rng = np.random.default_rng(0)
        self._orders: Ints = np.empty((0, self.problem.links), dtype=np.intp)

    def __call__(self, beta: Floats, g: Floats, t: int) -> Floats:
        if len(self._orders) != len(g):
            # Each link has its own order of episodes, so a row kept from another's call is no use.
            self._orders = self._rng.random(g.shape).argsort(axis=0)
        shuffled, actions = (self._orders, self._links), np.empty(g.shape)
        actions[shuffled] = self._actions(self._observations(beta, g, t)[shuffled], t, self._links)
        nats = self._view.request(actions, beta, t, NUMPY)
        if t == 2:  # the last slot is forced, but an agent may need to see its episode end
            last_gains = self.problem.channel.sample(self._rng, len(g), 1)[:, 0]
            self(slot(nats, beta, g, t)[2], last_gains, 1)
        return nats

    def require_separate_links(self) -> None:
        """Refuse agents whose answers change when the links are asked in the opposite order."""
        problem = self.problem
        gains = problem.channel.sample(self._rng, TRIAL_EPISODES, problem.slots)
        share = np.full(TRIAL_EPISODES, problem.nats / problem.slots)
        clock = range(problem.slots, 0, -1)
        slots = [(self._observations(share * t, gains[:, -t], t), t) for t in clock]

        def answers(links: range) -> Floats:
            # The first round only flushes what earlier calls left behind.
            _, second = ([self._actions(*each, links) for each in slots] for _ in range(2))
            return np.array(second[:-1])

        def in_both_orders() -> Floats:
            return np.array([answers(self._links), answers(self._links[::-1])])

        first = in_both_orders()
        if np.array_equal(*first):
            return
        if all(np.array_equal(in_both_orders(), first) for _ in range(REPEATS)):
            raise ValueError(
                "one link's actions depend on the calls made for other links, so the agents share "
                "state: give a dict with a separate agent for each link, or keep memory in the "
                "`state` of predict(observations, state, episode_start)"
            )

    def _observations(self, beta: Floats, g: Floats, t: int) -> Any:
        return self._view.link_observations(self._view.observe(beta, g, t))

    def _actions(self, observations: Any, t: int, links: Iterable[int]) -> Floats:
        """The actions [row, link], from one call for each link in this order."""
        actions, begins = np.empty(observations.shape[:2]), t == self.problem.slots
        for link in links:
            actor = self._actors[link]
            if begins:
                actor.memory = None
            try:
                actions[:, link] = actor(observations[:, link], np.full(len(actions), begins))[:, 0]
            except Exception as error:
                error.add_note(f"The agent of link_{link} was being asked.")
                raise
        return actions


def _require_bare(env: Any) -> None:
    """Episodes are played on the view alone, so whatever a wrapper does would be left out."""
    # By module, since PettingZoo may not be installed.
    methods = (getattr(type(env), name, None) for name in PLAYING_METHODS)
    modules = {getattr(method, "__module__", None) for method in methods}
    if modules != {"deadline_env.links.parallel"}:
        raise ValueError(
            "score_team takes an agent and then what parallel_env returns, not "
            f"{type(env).__name__}. It follows no wrapper: pass the bare environment, and do "
            "inside the agent whatever a wrapper did to observations and actions"
        )


def _checked_agent(agent: Any) -> Any:
    if isinstance(agent, LinksScheduler):
        raise ValueError(
            f"{type(agent).__name__} is a policy (beta, g, t) -> nats for all the links: use "
            "score_team_policy(policy, problem)"
        )
    return agent


def _one_for_each(agent: Any, names: list[str]) -> list[Any]:
    if not hasattr(agent, "keys"):  # torch's ModuleDict is no Mapping
        return [agent] * len(names)
    given, expected = list(agent.keys()), f"its keys must be {names[0]} to {names[-1]}"
    if unknown := [name for name in given if name not in names]:
        raise ValueError(f"the dict of agents has the unknown key {unknown[0]!r}: {expected}")
    if missing := [name for name in names if name not in given]:
        raise ValueError(f"the dict of agents lacks {missing[0]}: {expected}")
    return [agent[name] for name in names]
