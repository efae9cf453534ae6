"""Steps a second under `jit`, beside gymnax's CartPole. Needs the `jax` extra."""

import os

if hasattr(os, "sched_setaffinity"):  # one core, as for the other tables
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

from collections.abc import Callable

import gymnax
import jax
from gymnax.environments.environment import Environment
from timing import best_seconds

from baselines.reports.tables import as_markdown
from deadline_env.jax import DeadlineScheduling, DeadlineSchedulingNormalized

COPIES = 4096
STEPS = 200


def _run(env: Environment) -> Callable[[], object]:
    """A scan of `step`, with its keys and random actions made beforehand."""
    params = env.default_params
    keys, action_keys = jax.random.split(jax.random.key(0), (2, STEPS, COPIES))
    actions = jax.jit(jax.vmap(jax.vmap(env.action_space(params).sample)))(action_keys)
    start = jax.vmap(env.reset)(jax.random.split(jax.random.key(1), COPIES))[1]

    def step(state, inputs):
        observation, state, reward, terminated, *_ = jax.vmap(env.step)(inputs[0], state, inputs[1])
        # What a learner would keep, so that the compiler cannot leave it out.
        return state, (observation, reward, terminated)

    scan = jax.jit(lambda *inputs: jax.lax.scan(step, start, inputs))
    return lambda: jax.block_until_ready(scan(keys, actions))


def main() -> None:
    envs = {
        "gymnax's CartPole-v1": gymnax.make("CartPole-v1")[0],
        "raw, B=1 T=5": DeadlineScheduling(),
        "normalized, B=1 T=5": DeadlineSchedulingNormalized(),
        "normalized, B=25 T=50": DeadlineSchedulingNormalized(25, 50),
        "normalized, Nakagami": DeadlineSchedulingNormalized(channel="nakagami:m=2"),
        "normalized, peak power": DeadlineSchedulingNormalized(peak_power=10, miss_price=1e4),
    }
    seconds = best_seconds({name: _run(env) for name, env in envs.items()}, 15)
    peer = seconds["gymnax's CartPole-v1"]
    rows = [
        [name, f"{COPIES * STEPS / taken / 1e6:.1f}", f"{peer / taken:.2f}"]
        for name, taken in seconds.items()
    ]
    print(as_markdown(["4,096 copies under `jit`", "million steps/s", "times CartPole"], rows))


if __name__ == "__main__":
    main()
