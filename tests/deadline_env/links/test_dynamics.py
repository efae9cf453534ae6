import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deadline_env.arrays import Ops
from deadline_env.links.dynamics import slot, waterfill


@given(st.floats(-12, 3), st.lists(st.floats(-30, 10), min_size=1, max_size=256))
def test_waterfilling_sends_everything_at_one_marginal_cost(log_nats, log_gains):
    nats, log_g = 10**log_nats, np.array(log_gains)
    b = waterfill(nats, np.exp(log_g))
    assert b.sum() == pytest.approx(nats, rel=1e-9, abs=0)
    assert b.min() >= 0
    log_marginals = b - log_g  # no link in use is dearer than any other
    assert log_marginals[b > 0].max() <= log_marginals.min() + 1e-9


def test_a_slot_clips_each_link_and_wastes_a_surplus():
    g = np.array([1.0, 2.0, 4.0])
    b, paid, left = slot(np.array([-1.0, 5.0, 1.0]), 2.0, g, 3)
    assert (b.tolist(), left) == ([0, 2, 1], 0)
    assert paid == pytest.approx((np.e**2 - 1) / 2 + (np.e - 1) / 4)
    assert slot(np.array([0.5, 0, 0.25]), 2.0, g, 2)[2] == 1.25


def test_only_the_last_slot_waterfills_in_a_mixed_batch():
    g, beta = np.tile([1.0, np.e, np.e**-5], (3, 1)), np.array([3.0, 3.0, 0.0])
    b, _, left = slot(np.full((3, 3), 0.5), beta, g, np.array([1, 2, 1]))
    np.testing.assert_allclose(b, [[1, 2, 0], [0.5, 0.5, 0.5], [0, 0, 0]])
    assert left.tolist() == [0, 1.5, 0]


@pytest.mark.slow
def test_the_last_slots_gradient_on_torch_is_its_water_level():
    torch = pytest.importorskip("torch")
    ops = Ops(torch.clamp_max, torch.clamp_min, torch.where, torch.expm1, torch.log, torch.tensor)
    beta = torch.tensor([3.0], dtype=torch.float64, requires_grad=True)
    slot(None, beta, torch.tensor([[1.0, np.e, np.e**-5]]), 1, ops)[1].backward()
    assert beta.grad.item() == pytest.approx(np.e, rel=1e-6)
