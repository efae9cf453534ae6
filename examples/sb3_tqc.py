"""Train sb3-contrib's TQC and score it."""

import gymnasium
from common import arguments, report
from sb3_contrib import TQC
from stable_baselines3.common.env_util import make_vec_env

from baselines import from_agent, score

ENV_ID = "deadline_env:DeadlineSchedulingNormalized-v0"


def main(steps: int, seed: int) -> None:
    model = TQC(
        "MlpPolicy",
        make_vec_env(ENV_ID, n_envs=8, seed=seed),
        gamma=1.0,
        learning_rate=3e-3,
        batch_size=128,
        policy_kwargs={"net_arch": [64, 64]},
        seed=seed,
        device="cpu",
    )
    model.learn(steps)

    env = gymnasium.make(ENV_ID)
    problem = env.unwrapped.problem
    policy = from_agent(lambda observations: model.predict(observations, deterministic=True), env)
    report(score(policy, problem).gap_db, problem)


if __name__ == "__main__":
    args = arguments(__doc__, steps=12_000)
    main(args.steps, args.seed)
