import gymnasium
import numpy as np
import pytest


@pytest.mark.parametrize("backlog", [0, 0.25, 3.0])
def test_an_episode_sends_its_starting_backlog_and_the_next_starts_from_b(env_id, backlog):
    env, plain = (gymnasium.make(env_id, render_mode="ansi").unwrapped for _ in range(2))
    observation, _ = env.reset(seed=0, options={"backlog": backlog})
    plain.reset(seed=0)
    assert env.state == (backlog, *plain.state[1:])
    assert (observation in env.observation_space) == (backlog <= 1)
    assert sum(env.step([0.1])[4]["nats"] for _ in range(5)) == pytest.approx(backlog)
    assert float(env.render().splitlines()[2].split()[2]) == backlog
    env.reset()
    assert env.state[0] == 1


def test_the_vector_takes_one_backlog_or_one_each(env_id):
    envs, single = gymnasium.make_vec(env_id, 3, slots=1), gymnasium.make(env_id, slots=1)
    given = np.array([0.5, 2.0, 4.0])
    observations, _ = envs.reset(seed=0, options={"backlog": given})
    assert (observations[1] == single.unwrapped.reset(seed=1, options={"backlog": 2})[0]).all()
    given[:] = 0
    envs.reset(options={"backlog": 7, "reset_mask": np.array([False, True, False])})
    assert envs.step(np.zeros(3))[4]["nats"].tolist() == [0.5, 7, 4]
    envs.step(np.zeros(3))
    assert envs.state[0].tolist() == [1, 1, 1]


@pytest.mark.parametrize("backlog", [-1, np.nan, np.inf, 1001, "1", None, True, [1, 2, 3]])
def test_a_bad_backlog_changes_nothing(env_id, backlog):
    for env in (gymnasium.make(env_id).unwrapped, gymnasium.make_vec(env_id, 2)):
        env.reset(seed=0)
        before = np.array(env.state)
        with pytest.raises(ValueError, match="backlog"):
            env.reset(seed=1, options={"backlog": backlog})
        assert (np.array(env.state) == before).all()


def test_an_unknown_option_gets_a_warning_that_names_the_known(env_id):
    for env in (gymnasium.make(env_id), gymnasium.make_vec(env_id, 2)):
        with pytest.warns(UserWarning, match=r"'nats'.*'backlog'"):
            env.reset(options={"nats": 0.5})
