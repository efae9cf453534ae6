"""Playing an agent or a team for its diagnosis."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from baselines.agent_scoring.actor import Actor
from baselines.agent_scoring.changes import new_normalizers
from baselines.agent_scoring.layers import is_plain
from baselines.diagnosis.critics import Critic, checked, critic_of
from baselines.diagnosis.losses import Losses, checked_settings
from baselines.diagnosis.page import Diagnosis, write_page
from baselines.links.team.actors import TeamActor
from baselines.links.team.optimal import why_unsolved
from baselines.links.team.scoring import team_reference
from baselines.progress import shown_unless_watched, stage
from baselines.reports.storage import require_unused
from baselines.sampling.calls import made_for_another
from baselines.sampling.randomness import borrowed_random_streams, own_stream
from baselines.sampling.reference import reference_of
from baselines.sampling.scores import warn_of
from baselines.sampling.simulating import checked_behaviour, trial
from baselines.values.exploring import ExploringActor, modes_kept
from baselines.values.player import Player
from baselines.values.truth import checked_env
from deadline_env.checks import checked_number

NOISE_IS_COUNTED = (
    "the agent is random, and its noise is counted in its gap: to tell the two apart, let it take "
    "the keyword `deterministic`"
)


def diagnose(
    agent: Any,
    env: Any,
    out: str | PathLike[str],
    *,
    critic: Callable[..., Any] | None = None,
    q_critic: Callable[..., Any] | None = None,
    discount: float | None = None,
    episodes: int | None = None,
    seed: int = 0,
) -> Diagnosis:
    """Write a page on why an agent is not optimal, with its pictures and their data.

    The page has the gap, what exploration adds to it, where in time, backlog and gain the energy
    is lost, the agent's actions beside the optimum's, and the critic's error against the truth.
    The critic and the discount of Stable-Baselines3's PPO, A2C, SAC, TD3, DDPG and DQN are found
    for you. Neither the agent nor the environment is changed.

    Args:
        agent: As for `true_values`, or a team as for `score_team`. To have its exploration told
            apart, a function takes the keyword `deterministic`, as `predict` does.
        env: The environment that it trained on, or a team's `parallel_env`.
        out: A new or empty folder, for `diagnosis.md` and its files.
        critic: A function from a batch of NumPy observations to V, in the rewards that the agent
            receives. It is held against the values of the policy as it explores.
        q_critic: The same for Q, as a function of observations and actions.
        discount: The critic's. The default is the agent's `gamma`.
        episodes: How many to play for each gap. The default is about a million steps, or fewer past
            10 links. The limits are 10 million steps, and 30 million steps times links.
        seed: As for `true_values`.

    Returns:
        The page's main figures. Printed, they are its summary.

    Raises:
        ValueError: If `out` holds anything, a critic has no discount, or `true_values` would
            refuse the agent or a wrapper. A team's critic cannot be checked.
    """
    require_unused(folder := Path(out))
    if critic is not None and q_critic is not None:
        raise ValueError("give critic, for V, or q_critic, for Q, but not both")
    given = q_critic if critic is None else critic
    if hasattr(env, "possible_agents"):
        if given is not None:
            raise ValueError("a team has no true values, so leave out its critic")
        return _of_team(agent, env, folder, episodes, seed)
    discount = getattr(agent, "gamma", None) if discount is None else discount
    if given is not None and not (callable(given) and discount is not None):
        raise ValueError("a critic must be a function, and needs the discount that it trained with")
    wrapped = checked_env(env)
    settings = checked_settings(wrapped.problem, episodes, seed)
    notes = made_for_another(agent, wrapped.problem) + new_normalizers(wrapped.frozen)
    warn_of(notes, UserWarning)
    with _working(seed), modes_kept(agent):
        exploring, greedy = ExploringActor(agent, wrapped.frozen), Actor(agent, wrapped.frozen)
        player = Player.checked(exploring, wrapped)
        greedy.uses_tensors, check = exploring.uses_tensors, None
        if given is None:
            found = critic_of(agent, player, greedy)
        else:
            found = Critic(given, "Q" if critic is None else "V", player)
        if found:
            discount = checked_number("discount", discount, 0, 1)
            check = checked(found, player, wrapped, discount, own_stream(seed))
        reference, seen = reference_of(wrapped.problem), player.transforms
        ways = [Losses.of(exploring, player.chance, reference, seen, settings)]
        if player.chance and exploring.can_stop_exploring:
            ways.insert(0, Losses.of(greedy, 0.0, reference, seen, settings))
        elif player.chance:
            notes.append(NOISE_IS_COUNTED)
        return write_page(folder, ways, check, notes)


def _of_team(agent: Any, env: Any, folder: Path, episodes: int | None, seed: int) -> Diagnosis:
    actor, settings = TeamActor(agent, env), checked_settings(env.problem, episodes, seed)
    if not is_plain(env.env):
        raise ValueError("diagnose follows no wrapper of a team: pass a bare parallel_env")
    note = "the optimum here is the team's own, whose links each see only their own gain"
    if reason := why_unsolved(env.problem):
        note = f"{reason}, so the optimum here is the central one, which sees every gain"
    with _working(seed):
        reference, view = team_reference(env.problem), actor.view
        actor.checked_actions(trial(reference, view))
        chance = checked_behaviour(actor, reference, view).chance
        losses = Losses.of(actor, chance, reference, view, settings, may_share_noise=chance > 0)
        return write_page(folder, [losses], None, [note])


@contextmanager
def _working(seed: int) -> Iterator[None]:
    with borrowed_random_streams(seed), shown_unless_watched(), stage("diagnosing"):
        yield
