"""Each stack is trained behind by a fixed rule with noise, as a learner that has converged is."""

from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecEnv, VecNormalize

from agents.counting.budget import opened, uncounted
from agents.counting.stacks import logged_stacks
from agents.runs.left_out import LEFT_OUT, left_out_warning
from agents.tasks import task_of
from agents.tasks.team import TeamTask
from agents.vec_env import FastVecEnv
from deadline_env import Problem
from deadline_env.links import LinksProblem

slow = partial(pytest.param, marks=pytest.mark.slow)


def rule(batch):
    return 0.3 * batch[:, :1] + 0.2 * batch[:, 3:4]


def play(env, act, steps=800, noise=0.2):
    rng, single = np.random.default_rng(0), isinstance(env, gymnasium.Env)
    seen = env.reset() if isinstance(env, VecEnv) else env.reset(seed=0)[0]
    for _ in range(steps // getattr(env, "num_envs", 1)):
        actions = act(seen[None] if single else seen)
        actions = actions + rng.normal(0, noise, actions.shape) if noise else actions
        seen, _, ended, *_ = env.step(actions[0] if single else actions)
        if single and ended:
            seen = env.reset()[0]


def named(train, problem=None):
    """The wrappers that the warning names."""
    task = task_of(problem or Problem(5, 4))
    with opened(10_000) as budget, logged_stacks() as log:
        env, budget.on_step = task.environment(budget), log
        returned = train(env)
        budget.on_step = None
        with uncounted():
            warning = left_out_warning(log.stacks(), *task.agent_and_environment(returned, env))
    return warning and warning.removeprefix(LEFT_OUT).partition(", which")[0].strip()


def normalized(env):
    return wrappers.NormalizeObservation(env.copy())


def with_frozen(statistics):
    mean, deviation = statistics.mean.copy(), np.sqrt(statistics.var + 1e-8)
    return lambda batch: rule((batch - mean) / deviation)


def own(envs):
    return envs.obs_rms


def first(envs):
    return envs.get_attr("obs_rms")[0]


NORMALIZE = "NormalizeObservation"


@pytest.mark.parametrize("returns", ["bare", "wrapped", "doing its work"])
@pytest.mark.parametrize(
    ("wrap", "statistics_of", "name"),
    [
        (normalized, own, NORMALIZE),
        (lambda e: wrappers.vector.NormalizeObservation(e.vector(8)), own, NORMALIZE),
        (lambda e: SyncVectorEnv([partial(normalized, e)] * 2), first, NORMALIZE),
        (lambda e: VecNormalize(DummyVecEnv([e.copy] * 2)), own, "VecNormalize"),
        (lambda e: VecNormalize(FastVecEnv(e.vector(8))), own, "VecNormalize"),
        slow(lambda e: VecNormalize(SubprocVecEnv([e.copy] * 2, "fork")), own, "VecNormalize"),
        slow(lambda e: SubprocVecEnv([partial(normalized, e)] * 2, "fork"), first, NORMALIZE),
        slow(lambda e: AsyncVectorEnv([partial(normalized, e)] * 2), first, NORMALIZE),
        slow(
            lambda e: wrappers.vector.NormalizeObservation(AsyncVectorEnv([e.copy] * 2)),
            own,
            NORMALIZE,
        ),
    ],
)
def test_a_normalizer_is_named_only_if_its_work_is_left_out(wrap, statistics_of, name, returns):
    still_open = []

    def train(env):
        play(envs := wrap(env), rule)
        if returns == "wrapped":
            still_open.append(envs)
            return rule, envs
        agent = rule if returns == "bare" else with_frozen(statistics_of(envs))
        envs.close()
        return agent

    try:
        assert named(train) == (name if returns == "bare" else None)
    finally:
        for envs in still_open:
            envs.close()


@pytest.mark.slow
def test_a_spawned_process_and_the_wrappers_around_it_are_seen():
    def train(env):
        play(envs := VecNormalize(SubprocVecEnv([partial(rescaled, env)], "spawn")), rule)
        envs.close()
        return rule

    assert named(train) == "VecNormalize, RescaleAction"


class Doubled(gymnasium.Wrapper):
    def step(self, action):
        return self.env.step(2 * action)


def rescaled(env):
    return wrappers.RescaleAction(env, np.float32(0), np.float32(1))


def halved(env):
    return wrappers.TransformObservation(env, lambda x: x / 2, env.observation_space)


def harmless(env):
    return wrappers.NormalizeReward(wrappers.ClipAction(wrappers.RecordEpisodeStatistics(env)))


@pytest.mark.parametrize(
    ("wrap", "agent", "names"),
    [
        (rescaled, rule, "RescaleAction"),
        (rescaled, lambda batch: 2 * rule(batch) - 1, None),
        (halved, rule, "TransformObservation"),
        (halved, lambda batch: rule(batch / 2), None),
        (lambda env: rescaled(halved(env)), rule, "RescaleAction, TransformObservation"),
        (lambda env: rescaled(halved(env)), lambda batch: 2 * rule(batch / 2) - 1, None),
        (Doubled, rule, "Doubled"),
        (harmless, rule, None),
    ],
)
def test_any_wrapper_that_changes_observations_or_actions_counts(wrap, agent, names):
    assert named(lambda env: play(wrap(env), rule, noise=0.05) or agent) == names


def test_discrete_choices_are_not_taken_for_actions():
    def choose(batch):
        return (batch[:, 0] > 0) + 1

    def train(agent, env):
        play(wrappers.DiscretizeAction(env, 3), choose, noise=0)
        return agent

    assert named(partial(train, choose)) == "DiscretizeAction"
    assert named(partial(train, lambda batch: (choose(batch) - 1) * 2 / 3)) is None


@pytest.mark.parametrize("noise", [0, 0.5])
def test_actions_that_were_not_the_agents_excuse_nothing(noise):
    def train(reads_statistics, env):
        play(envs := normalized(env), lambda batch: 0 * rule(batch), noise=noise)
        return (lambda batch: with_frozen(envs.obs_rms)(batch)) if reads_statistics else rule

    assert named(partial(train, False)) == NORMALIZE
    assert named(partial(train, True)) is None


def test_an_evaluation_on_the_bare_environment_excuses_nothing():
    def train(env):
        play(wrappers.NormalizeObservation(env), rule)
        play(env, rule, noise=0)
        return rule

    assert named(train) == NORMALIZE


def test_a_wrapper_that_was_only_tried_is_not_named():
    assert named(lambda env: play(rescaled(env), rule, 20) or play(env, rule) or rule) is None


def test_another_wrapper_may_stand_in():
    def train(env):
        play(envs := normalized(env), rule)
        mean, deviation = envs.obs_rms.mean, np.sqrt(envs.obs_rms.var)
        scale = wrappers.TransformObservation
        return rule, scale(env, lambda x: (x - mean) / deviation, envs.observation_space)

    assert named(train) is None


def test_a_stack_that_cannot_be_copied_is_named():
    def train(env):
        (envs := normalized(env)).lines = (line for line in "ab")
        return play(envs, rule) or rule

    assert named(train) == NORMALIZE


@pytest.mark.parametrize(("scale", "names"), [(1, "TransformObservation"), (0.5, None)])
def test_several_links_are_checked_alike(scale, names):
    def act(batch):
        return 0.5 * batch[:, :3]

    def train(env):
        return play(halved(env), act) or (lambda batch: act(scale * batch))

    assert named(train, LinksProblem(4, 3, 3)) == names


def test_a_teams_training_is_passed_over():
    task = TeamTask(LinksProblem(4, 3, 2))
    with opened(10) as budget, logged_stacks() as log:
        env, budget.on_step = task.environment(budget), log
        env.reset(seed=0)
        env.step(dict.fromkeys(env.agents, np.zeros(1, np.float32)))
        assert [stack.steps for stack in log.stacks()] == [1]
        assert left_out_warning(log.stacks(), rule, env) is None
