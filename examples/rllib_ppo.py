"""Train RLlib's PPO with a remote env runner, and score it. Ray stays on this machine."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import gymnasium
import numpy as np
import torch
from common import arguments, report

from baselines import score_agent

# With the package in the id, Gymnasium imports it, and so registers the id, in each worker.
ENV_ID = "deadline_env:DeadlineSchedulingNormalized-v0"
STEPS_PER_UPDATE = 2000


@contextmanager
def local_ray() -> Iterator[None]:
    """A Ray of our own, on loopback. Enter it before importing Ray, which reads these settings."""
    # Ray keeps sockets in this folder, and a socket's path must be short.
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
        # Despite the name, Linux needs this too, or Ray swaps 127.0.0.1 for an outside address.
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
        # RLlib writes to ~/ray_results. And with no cluster file at home, Ray asks the cloud
        # providers' metadata services where it is, even with usage statistics off.
        os.environ["HOME"] = folder
        Path(folder, "ray_bootstrap_config.yaml").write_text("{}")
        import ray

        ray.init(
            address="local",
            num_cpus=2,
            include_dashboard=False,
            _node_ip_address="127.0.0.1",
            _temp_dir=folder,
        )
        try:
            yield
        finally:
            ray.shutdown()


def main(steps: int, seed: int) -> None:
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.core import Columns
    from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig

    algorithm = (
        PPOConfig()
        .environment(ENV_ID)
        .env_runners(num_env_runners=1, num_envs_per_env_runner=40)
        .training(
            gamma=1.0,
            lambda_=0.8,
            lr=3e-3,
            train_batch_size_per_learner=STEPS_PER_UPDATE,
            minibatch_size=250,
            num_epochs=4,
        )
        .rl_module(model_config=DefaultModelConfig(fcnet_hiddens=[64, 64], vf_share_layers=False))
        .debugging(seed=seed)
        .build_algo()
    )
    for _ in range(0, steps, STEPS_PER_UPDATE):
        algorithm.train()
    module = algorithm.get_module()
    algorithm.stop()

    def act(observations: np.ndarray) -> torch.Tensor:
        outputs = module.forward_inference({Columns.OBS: torch.from_numpy(observations)})
        actions = module.get_inference_action_dist_cls().from_logits(
            outputs[Columns.ACTION_DIST_INPUTS]
        )
        # RLlib rescales [−1, 1] to the action space, which here changes nothing.
        return actions.to_deterministic().sample()

    env = gymnasium.make(ENV_ID)
    report(score_agent(act, env), env.unwrapped.problem)


if __name__ == "__main__":
    args = arguments(__doc__, steps=30_000)
    with local_ray():
        main(args.steps, args.seed)
