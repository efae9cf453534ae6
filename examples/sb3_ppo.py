"""Train Stable-Baselines3's PPO and score it."""

import gymnasium
from common import arguments, report
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from baselines import from_agent, score

ENV_ID = "deadline_env:DeadlineSchedulingNormalized-v0"


def main(steps: int, seed: int) -> None:
    model = PPO(
        "MlpPolicy",
        make_vec_env(ENV_ID, n_envs=32, seed=seed),
        n_steps=64,
        batch_size=256,
        n_epochs=4,
        gamma=1.0,
        gae_lambda=0.8,
        learning_rate=3e-3,
        seed=seed,
        device="cpu",
    )
    model.learn(steps)

    env = gymnasium.make(ENV_ID)
    problem = env.unwrapped.problem
    policy = from_agent(lambda observations: model.predict(observations, deterministic=True), env)
    report(score(policy, problem).gap_db, problem)


if __name__ == "__main__":
    args = arguments(__doc__, steps=100_000)
    main(args.steps, args.seed)
