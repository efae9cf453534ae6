"""Train PPO with TorchRL, on the native vector environment, and score it."""

import gymnasium
import numpy as np
import torch
from common import arguments, report
from gymnasium.vector import AutoresetMode
from tensordict import TensorDict
from tensordict.nn import NormalParamExtractor, TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import ExplorationType, GymWrapper, set_exploration_type
from torchrl.modules import MLP, ProbabilisticActor, TanhNormal, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from baselines import score_agent

ENV_ID = "deadline_env:DeadlineSchedulingNormalized-v0"
NUM_ENVS, STEPS_PER_UPDATE, BATCH_SIZE, EPOCHS = 200, 4000, 500, 4


def main(steps: int, seed: int) -> None:
    torch.manual_seed(seed)
    # TorchRL resets ended episodes itself, and refuses Gymnasium's default mode.
    envs = gymnasium.make_vec(ENV_ID, NUM_ENVS, autoreset_mode=AutoresetMode.DISABLED)
    torch_envs = GymWrapper(envs)
    torch_envs.set_seed(seed)

    inputs = envs.single_observation_space.shape[0]
    network = torch.nn.Sequential(MLP(inputs, 2, num_cells=[64, 64]), NormalParamExtractor())
    actor = ProbabilisticActor(
        TensorDictModule(network, in_keys=["observation"], out_keys=["loc", "scale"]),
        in_keys=["loc", "scale"],
        distribution_class=TanhNormal,
        return_log_prob=True,
    )
    critic = ValueOperator(MLP(inputs, 1, num_cells=[64, 64]), in_keys=["observation"])
    advantage = GAE(gamma=1.0, lmbda=0.8, value_network=critic, average_gae=True)
    objective = ClipPPOLoss(actor, critic, entropy_bonus=False, loss_critic_type="l2")
    optimizer = torch.optim.Adam(objective.parameters(), lr=1e-3)

    collector = Collector(
        torch_envs,
        actor,
        frames_per_batch=STEPS_PER_UPDATE,
        total_frames=steps,
        auto_register_policy_transforms=True,
    )
    for rollout in collector:
        with torch.no_grad():
            transitions = advantage(rollout).reshape(-1)
        for _ in range(EPOCHS):
            for batch in torch.randperm(len(transitions)).split(BATCH_SIZE):
                losses = objective(transitions[batch])
                optimizer.zero_grad()
                (losses["loss_objective"] + losses["loss_critic"]).backward()
                optimizer.step()
    collector.shutdown()

    def act(observations: np.ndarray) -> torch.Tensor:
        with torch.no_grad(), set_exploration_type(ExplorationType.DETERMINISTIC):
            return actor(TensorDict(observation=observations, batch_size=len(observations)))[
                "action"
            ]

    report(score_agent(act, envs), envs.unwrapped.problem)


if __name__ == "__main__":
    args = arguments(__doc__, steps=200_000)
    main(args.steps, args.seed)
