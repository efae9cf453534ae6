"""Train Stable-Baselines3's PPO and score it."""

from common import arguments, report
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from baselines import score_agent

ENV_ID = "deadline_env:DeadlineSchedulingNormalized-v0"


def main(steps: int, seed: int) -> None:
    envs = make_vec_env(ENV_ID, n_envs=32, seed=seed)
    model = PPO(
        "MlpPolicy",
        envs,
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
    report(score_agent(model, envs), envs.get_attr("problem")[0])


if __name__ == "__main__":
    args = arguments(__doc__, steps=100_000)
    main(args.steps, args.seed)
