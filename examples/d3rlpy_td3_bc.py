"""Train d3rlpy's TD3+BC offline, on a Minari dataset of a noisy behaviour, and score it.

`--steps` is the size of the dataset. The learner sees only its observations, actions and rewards.
"""

import os
import tempfile

import d3rlpy
import gymnasium
import minari
import numpy as np
from common import arguments, report
from minari_dataset import ENV_ID, noisy_behaviour, record

from baselines import score_agent

STEPS_PER_UPDATE = 2


def replay_buffer(dataset: minari.MinariDataset) -> d3rlpy.dataset.ReplayBuffer:
    """Minari keeps each episode's final observation, and d3rlpy wants one for each action.

    `d3rlpy.datasets.get_minari` leaves it in, and so pairs actions with the wrong observations.
    """
    return d3rlpy.dataset.create_infinite_replay_buffer(
        [
            d3rlpy.dataset.Episode(
                observations=episode.observations[:-1],
                actions=episode.actions,
                rewards=episode.rewards[:, None].astype(np.float32),
                terminated=True,
            )
            for episode in dataset
        ]
    )


def main(steps: int, seed: int) -> None:
    behaviour = noisy_behaviour(seed)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MINARI_DATASETS_PATH"] = folder
        # Episodes take consecutive seeds, so this keeps two runs from sharing any.
        buffer = replay_buffer(record("noisy-ppo", behaviour, steps, seed * steps))

    d3rlpy.seed(seed)
    network = d3rlpy.models.VectorEncoderFactory([64, 64])
    learner = d3rlpy.algos.TD3PlusBCConfig(
        gamma=1.0,
        tau=0.05,
        batch_size=128,
        actor_learning_rate=2e-3,
        critic_learning_rate=2e-3,
        actor_encoder_factory=network,
        critic_encoder_factory=network,
    ).create(device="cpu")
    updates = max(steps // STEPS_PER_UPDATE, 1)
    learner.fit(
        buffer,
        n_steps=updates,
        n_steps_per_epoch=updates,
        logger_adapter=d3rlpy.logging.NoopAdapterFactory(),  # the default writes d3rlpy_logs/
        show_progress=False,
    )

    env = gymnasium.make(ENV_ID)
    # Copying the behaviour's mean action would do this well, with no use of the rewards.
    noiseless = score_agent(lambda observations: behaviour.mean_and_std(observations)[0], env)
    print(f"the behaviour, without its noise: {noiseless.gap_db:.3f} dB from the optimum")
    report(score_agent(learner, env), env.unwrapped.problem)


if __name__ == "__main__":
    args = arguments(__doc__, steps=5000)
    main(args.steps, args.seed)
