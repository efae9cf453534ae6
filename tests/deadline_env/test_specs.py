import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from scipy import stats

from deadline_env.channels import Discrete, Markov, as_channel

CHANNELS = [
    Markov([1, 2], [[0.1, 0.9], [0.7, 0.3]]),
    Discrete([2, 1], [1 / 3, 2 / 3]),
    stats.gamma(2, scale=0.5),
    as_channel("nakagami:m=2"),
]


@pytest.mark.parametrize("channel", CHANNELS, ids=lambda channel: type(channel).__name__)
def test_a_spec_from_json_makes_the_same_problem(env_id, channel):
    env = gymnasium.make(env_id, nats=np.float32(0.7), slots=np.int64(3), channel=channel)
    for spec in (env.spec, env.unwrapped.spec, pickle.loads(pickle.dumps(env)).spec):
        again = gymnasium.make(EnvSpec.from_json(spec.to_json()))
        assert again.unwrapped.problem == env.unwrapped.problem


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_so_does_a_vector_environments(env_id, chain, mode, autoreset_mode):
    reset = {"autoreset_mode": autoreset_mode}
    more = {"vector_kwargs": reset} if mode == "sync" else reset
    envs = gymnasium.make_vec(env_id, 2, mode, channel=chain, **more)
    again = gymnasium.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    assert np.array_equal(again.reset(seed=0)[0], envs.reset(seed=0)[0])
    assert again.metadata["autoreset_mode"] is autoreset_mode


def test_a_spec_equals_its_copies(env_id):
    spec = gymnasium.make(env_id, slots=3).spec
    assert EnvSpec.from_json(spec.to_json()) == spec == copy.deepcopy(spec)
    assert spec != gymnasium.make(env_id, slots=4).spec


def test_a_users_own_distribution_is_made_again_but_not_stored(env_id):
    env = gymnasium.make(env_id, channel=stats.rv_histogram(([1, 2], [1, 2, 3]), density=False))
    assert np.array_equal(env.spec.make().reset(seed=0)[0], env.reset(seed=0)[0])
    with pytest.raises(ValueError, match="could not be read back"):
        env.spec.to_json()


@pytest.mark.parametrize("limit", [5, 1000, -1, None])
def test_a_limit_that_cuts_no_episode_is_accepted(env_id, limit):
    envs = gymnasium.make_vec(env_id, 2, max_episode_steps=limit)
    envs.reset(seed=0)
    endings = [envs.step(np.zeros((2, 1)))[2:4] for _ in range(5)]
    assert [terminated.all() for terminated, _ in endings] == [False] * 4 + [True]
    assert not any(truncated.any() for _, truncated in endings)


@pytest.mark.parametrize("limit", [4, 0, "5", 5.5])
def test_any_other_limit_is_refused(env_id, limit):
    with pytest.raises(ValueError, match="max_episode_steps"):
        gymnasium.make_vec(env_id, 2, max_episode_steps=limit)
