"""Train Tianshou's PPO and score it."""

import gymnasium
import numpy as np
import torch
from common import arguments, report
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import ProbabilisticActorPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.continuous import ContinuousActorProbabilistic, ContinuousCritic
from torch.distributions import Distribution, Independent, Normal

from baselines import score_agent

ENV_ID = "deadline_env:DeadlineSchedulingNormalized-v0"
NUM_ENVS, STEPS_PER_UPDATE = 32, 2048


def gaussian(mean_and_deviation: tuple[torch.Tensor, torch.Tensor]) -> Distribution:
    return Independent(Normal(*mean_and_deviation), 1)


def main(steps: int, seed: int) -> None:
    np.random.seed(seed)
    torch.manual_seed(seed)
    env = gymnasium.make(ENV_ID)
    envs = DummyVectorEnv([lambda: gymnasium.make(ENV_ID)] * NUM_ENVS)

    def body() -> Net:
        shape = env.observation_space.shape
        return Net(state_shape=shape, hidden_sizes=[64, 64], activation=torch.nn.Tanh)

    actor = ContinuousActorProbabilistic(preprocess_net=body(), action_shape=1, unbounded=True)
    agent = ProbabilisticActorPolicy(
        actor=actor,
        dist_fn=gaussian,
        action_space=env.action_space,
        action_scaling=False,
        deterministic_eval=True,
    )
    algorithm = PPO(
        policy=agent,
        critic=ContinuousCritic(preprocess_net=body()),
        optim=AdamOptimizerFactory(lr=3e-3),
        gamma=1.0,
        gae_lambda=0.8,
        ent_coef=0.0,
    )
    envs.seed(seed)
    algorithm.run_training(
        OnPolicyTrainerParams(
            training_collector=Collector(
                algorithm, envs, VectorReplayBuffer(STEPS_PER_UPDATE, NUM_ENVS)
            ),
            max_epochs=1,
            epoch_num_steps=steps,
            collection_step_num_env_steps=STEPS_PER_UPDATE,
            update_step_num_repetitions=4,
            batch_size=256,
            show_progress=False,
            verbose=False,
        )
    )

    @torch.no_grad()
    def act(observations: np.ndarray) -> np.ndarray:
        # The collector applies map_action in training, so it belongs to the policy.
        return agent.map_action(agent(Batch(obs=observations, info={})).act)

    report(score_agent(act, env), env.unwrapped.problem)


if __name__ == "__main__":
    args = arguments(__doc__, steps=60_000)
    main(args.steps, args.seed)
