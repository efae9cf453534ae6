"""Record a noisy behaviour as a local Minari dataset, then load it and replay it.

The behaviour is a briefly trained PPO that still explores. As everywhere in Minari, an episode's
infos begin with those of the reset, so `infos["log_prob"][1:]` belongs to its actions.
"""

import argparse
import math
import os
import tempfile
import warnings
from collections.abc import Callable

import gymnasium
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer
from noisy_ppo import NoisyPolicy, play, simulated_returns, trained_ppo

from baselines import BoundaryRelaxed, EqualBit, Ergodic, OneShot, Optimal

ENV_ID = "deadline_env:DeadlineSchedulingNormalized-v0"
BEHAVIOUR_STEPS = 8192
BASELINES = {
    "optimal": Optimal,
    "boundary-relaxed": BoundaryRelaxed,
    "one-shot": OneShot,
    "ergodic": Ergodic,
    "equal-bit": EqualBit,
}


def noisy_behaviour(seed: int) -> NoisyPolicy:
    return NoisyPolicy(trained_ppo(ENV_ID, BEHAVIOUR_STEPS, seed), seed)


def baseline_behaviour(name: str) -> Callable:
    scheduler = BASELINES[name](gymnasium.make(ENV_ID).unwrapped.problem)
    return lambda observations: scheduler.predict(observations)[0]


def reference_scores() -> dict[str, float]:
    """The expected returns of uniformly random actions and of the optimum."""
    envs, rng = gymnasium.make_vec(ENV_ID, 10_000), np.random.default_rng(0)
    # Minari would average 100 random episodes, which is too few where rare fades cost so much.
    returns = simulated_returns(lambda batch: rng.uniform(-1, 1, (len(batch), 1)), envs, 100, 0)
    return {
        "ref_min_score": returns.mean(),
        "ref_max_score": -Optimal(envs.problem).energy / envs.view.energy_unit,
        "num_episodes_average_score": len(returns),
    }


def record(name: str, behaviour: Callable, steps: int, seed: int) -> minari.MinariDataset:
    """Store whole episodes, of which the ith has the seed `seed + i`."""
    problem = gymnasium.make(ENV_ID).unwrapped.problem
    count, slots = math.ceil(steps / problem.slots), problem.slots
    observations, actions, rewards, infos = play(behaviour, gymnasium.make_vec(ENV_ID, count), seed)
    if isinstance(behaviour, NoisyPolicy):
        infos["log_prob"] = np.zeros((count, slots + 1))
        infos["log_prob"][:, 1:] = behaviour.log_prob(observations[:, :-1], actions)
    episodes = [
        EpisodeBuffer(
            seed=seed + episode,
            observations=observations[episode],
            actions=actions[episode],
            rewards=rewards[episode],
            terminations=np.arange(slots) == slots - 1,
            truncations=np.zeros(slots, bool),
            infos={key: values[episode] for key, values in infos.items()},
        )
        for episode in range(count)
    ]
    # Minari warns of each optional field left out, such as the author.
    warnings.filterwarnings("ignore", message="`.*` is set to None")
    return minari.create_dataset_from_buffers(
        f"deadline/{name}-v0",
        episodes,
        # d3rlpy's loader needs a limit. No episode reaches this one, so none is ever truncated.
        gymnasium.make(ENV_ID, max_episode_steps=slots + 1),
        algorithm_name=name,
        description=f"The {name} policy on {problem}",
        **reference_scores(),
    )


def load_and_replay(dataset_id: str) -> None:
    dataset = minari.load_dataset(dataset_id, download=False)
    env = dataset.recover_environment()
    metadata = dataset.storage.get_episode_metadata(dataset.episode_indices)
    for episode, facts in zip(dataset, metadata, strict=True):
        env.reset(seed=int(facts["seed"]))
        rewards = [env.step(action)[1] for action in episode.actions]
        np.testing.assert_allclose(rewards, episode.rewards)
    print(f"{dataset_id}: loaded and replayed {len(dataset)} episodes, {dataset.total_steps} steps")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", choices=BASELINES, help="record this instead, with no noise")
    parser.add_argument("--steps", type=int, default=1000, help="environment steps (%(default)s)")
    parser.add_argument(
        "--seed", type=int, default=0, help="the first episode's seed (%(default)s)"
    )
    parser.add_argument("--out", help="keep the dataset in this folder")
    args = parser.parse_args()
    if args.steps < 1 or args.seed < 0:
        parser.error("--steps must be positive, and --seed must not be negative")
    with tempfile.TemporaryDirectory() as scratch:
        # Minari cannot record to a relative path.
        os.environ["MINARI_DATASETS_PATH"] = os.path.abspath(args.out or scratch)
        if args.baseline:
            name, behaviour = args.baseline, baseline_behaviour(args.baseline)
        else:
            name, behaviour = "noisy-ppo", noisy_behaviour(args.seed)
        load_and_replay(record(name, behaviour, args.steps, args.seed).id)
