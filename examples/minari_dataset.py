"""Record a baseline's episodes as a local Minari dataset, then load it and replay it."""

import argparse
import os
import tempfile
import warnings

import gymnasium
import minari
import numpy as np

from baselines import BoundaryRelaxed, EqualBit, Ergodic, OneShot, Optimal

ENV_ID = "deadline_env:DeadlineSchedulingNormalized-v0"
BASELINES = {
    "optimal": Optimal,
    "boundary-relaxed": BoundaryRelaxed,
    "one-shot": OneShot,
    "ergodic": Ergodic,
    "equal-bit": EqualBit,
}


def record(dataset_id: str, baseline: str, steps: int, seed: int) -> None:
    env = minari.DataCollector(gymnasium.make(ENV_ID), record_infos=True)
    problem = env.unwrapped.problem
    scheduler = BASELINES[baseline](problem)
    for episode, _ in enumerate(range(0, steps, problem.slots)):
        # Minari draws a seed at random for any episode that is given none.
        observation, _ = env.reset(seed=seed + episode)
        for _ in range(problem.slots):
            action, _ = scheduler.predict(observation)
            observation, *_ = env.step(action)
    # Minari warns of each optional field left out, such as the author.
    warnings.filterwarnings("ignore", message="`.*` is set to None")
    env.create_dataset(
        dataset_id,
        algorithm_name=baseline,
        description=f"The {baseline} scheduler on {problem}",
    )
    env.close()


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
    parser.add_argument("--baseline", choices=BASELINES, default="optimal")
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
        dataset_id = f"deadline/{args.baseline}-v0"
        record(dataset_id, args.baseline, args.steps, args.seed)
        load_and_replay(dataset_id)
