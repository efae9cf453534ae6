import numpy as np
import pytest

from deadline_env.channels.fitting import fit_chain

ONE_RUN = np.array([0])


def test_a_known_chain_is_recovered(chain):
    fitted = fit_chain(chain.sample(np.random.default_rng(0), 1, 30_000)[0], ONE_RUN)
    assert fitted.gains == pytest.approx(chain.gains)
    assert fitted.transition == pytest.approx(chain.transition, abs=0.02)


def test_no_transition_is_counted_across_a_gap():
    gains = np.tile(np.repeat([1.0, 2.0], 3), 200)
    assert fit_chain(gains, ONE_RUN).transition[0, 1] == pytest.approx(1 / 3, abs=0.01)
    assert fit_chain(gains, np.arange(0, len(gains), 3)).transition[0, 1] < 0.002


def test_quantizing_keeps_the_mean_inverse_gain():
    gains = 0.001 + np.random.default_rng(0).exponential(size=20_000)
    fitted = fit_chain(gains, ONE_RUN, states=12)
    assert fitted.states == 12
    assert fitted.inverse_mean == pytest.approx(np.mean(1 / gains), rel=0.002)


def test_drifting_and_constant_traces_still_give_a_chain():
    assert (fit_chain(np.linspace(1, 2, 500), ONE_RUN).stationary > 0).all()
    assert fit_chain(np.ones(100), ONE_RUN).gains.tolist() == [1]


def test_too_few_transitions():
    with pytest.raises(ValueError, match="too short"):
        fit_chain(np.arange(1.0, 101), np.arange(100))
