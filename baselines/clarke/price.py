"""The price at which the chain's optimum meets a target on Clarke fading."""

from dataclasses import replace

from baselines.clarke.estimate import Estimate, play
from baselines.clarke.fading import clarke_packets
from baselines.optimum.optimal import Optimal
from baselines.schedulers import FullPower
from baselines.tradeoff.target import lowest_price
from deadline_env import Problem, Radio

LEAST_TARGET = 1e-8


def price_on_clarke(problem: Problem, radio: Radio, target: float) -> float:
    """The lowest price at which the whole interval of the optimum's misses meets the target."""
    packets = clarke_packets(radio)
    full_power = play(FullPower(problem), packets)
    _require_verifiable(target, full_power)

    def miss_at(price: float) -> float:
        return play(Optimal(replace(problem, miss_price=price)), packets).miss_high

    price = lowest_price(miss_at, target, full_power.miss_high, problem)
    if price is None:
        raise ValueError(
            f"cannot meet {target:g} on Clarke fading: the chain's optimum misses more often at "
            f"any price, and only full power, at {full_power.miss_probability:.3g}, does; allow "
            "more slots or a higher peak"
        )
    return price


def _require_verifiable(target: float, full_power: Estimate) -> None:
    least = (
        f"the least possible is {full_power.miss_probability:.3g} ({full_power.miss_low:.3g} to "
        f"{full_power.miss_high:.3g}), at full power; allow more slots or a higher peak"
    )
    if target < full_power.miss_low:
        raise ValueError(f"no policy misses as seldom as {target:g} on Clarke fading: {least}")
    if target < full_power.miss_high:
        raise ValueError(f"cannot verify {target:g} on Clarke fading: {least}")
    if target < LEAST_TARGET:
        raise ValueError(f"cannot verify a target under {LEAST_TARGET:g} on Clarke fading")
