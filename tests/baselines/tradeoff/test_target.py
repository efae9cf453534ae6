import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines.tradeoff.target import lowest_price
from deadline_env import Problem


def priced_at(price):
    return Problem(1, 5, "rayleigh", 10, price)


@given(st.floats(0.1, 2), st.floats(0, 0.9), st.floats(-4, 4))
def test_the_price_just_meets_the_target(power, floor, decades_off):
    def miss_at(price):
        return 1e-4 * (floor + (1 - floor) * (price / 1e5) ** -power)

    price = lowest_price(miss_at, 1e-4, 1e-4 * floor, priced_at(1e5 * 10**decades_off))
    assert 0.94e-4 < miss_at(price) <= 1e-4


def test_misses_that_fall_in_a_step_or_never():
    assert lowest_price(lambda price: 0.5 * (price < 70), 0, 0, priced_at(0)) == pytest.approx(
        71, abs=1.5
    )
    assert lowest_price(lambda price: 0.5, 0.1, 0.01, priced_at(1)) is None
    assert lowest_price(lambda price: 0.5, 1, 0.01, priced_at(1e30)) < 1e-3
