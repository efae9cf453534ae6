import numpy as np
import pytest

from baselines import EqualBit, OneShot, score
from baselines.policy import Scheduler
from deadline_env import Problem


class Halves:
    def _request(self, beta, g, t):
        return beta / 2


class Mixed(Halves, EqualBit):
    pass


class Old(Scheduler):
    def _request(self, beta, g, t):
        return beta / 2


class OldOnOurs(OneShot):
    def _request(self, beta, g, t):
        return super()._request(beta, np.full_like(g, 1e6), t) / 2


class NewOnOld(Old):
    def wanted_nats(self, beta, g, t):
        return super().wanted_nats(beta, g, t)


@pytest.mark.parametrize("kind", [Old, Mixed, OldOnOurs, NewOnOld])
def test_a_subclass_may_use_either_spelling(kind):
    problem = Problem(2, 2)
    assert kind(problem)(2, 0.3, 2) == 1
    by_hand = 2 * np.expm1(1) * problem.channel.inverse_mean
    assert score(kind(problem), problem).energy == pytest.approx(by_hand, rel=1e-5)


def test_a_subclass_must_define_one_of_them():
    with pytest.raises(TypeError, match="wanted_nats"):
        type("Empty", (Scheduler,), {})(Problem())
