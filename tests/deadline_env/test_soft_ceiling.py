import math

import gymnasium
import numpy as np
import pytest

from deadline_env.wrappers import SoftCeiling, VectorSoftCeiling, soft_ceiling

ENV_ID = "deadline_env:DeadlineScheduling-v0"


def test_costs_past_the_knee_grow_as_their_logarithm():
    costs = np.array([-3, 0, 4, 10, 10 * math.e, 10 * math.e**5])
    assert soft_ceiling(costs, 10) == pytest.approx([-3, 0, 4, 10, 20, 60])


def test_the_wrappers_change_the_reward_and_not_the_energy():
    single = gymnasium.make(SoftCeiling(gymnasium.make(ENV_ID, nats=9), knee=2).spec)
    vector = VectorSoftCeiling(gymnasium.make_vec(ENV_ID, 1, nats=9), knee=2)
    gain = single.reset(seed=0)[0][1]
    vector.reset(seed=0)
    _, reward, _, _, info = single.step([9.0])
    assert info["energy"] == pytest.approx(math.expm1(9) / gain)
    assert reward == pytest.approx(-2 - 2 * math.log(info["energy"] / 2))
    assert vector.step([[9.0]])[1] == pytest.approx([reward])


@pytest.mark.parametrize("knee", [0, -1, math.nan, math.inf, "10", None, True])
def test_a_bad_knee_is_refused(knee):
    with pytest.raises(ValueError, match="knee"):
        SoftCeiling(gymnasium.make(ENV_ID), knee)


def test_each_wrapper_refuses_the_others_environment():
    with pytest.raises(ValueError, match="use VectorSoftCeiling"):
        SoftCeiling(gymnasium.make_vec(ENV_ID, 2))
    with pytest.raises(ValueError, match="wraps a Gymnasium vector"):
        VectorSoftCeiling(gymnasium.make(ENV_ID))
