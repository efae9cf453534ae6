"""Train sb3-contrib's TQC and score it."""

from common import arguments, report
from sb3_contrib import TQC
from stable_baselines3.common.env_util import make_vec_env

from baselines import score_agent

ENV_ID = "deadline_env:DeadlineSchedulingNormalized-v0"


def main(steps: int, seed: int) -> None:
    envs = make_vec_env(ENV_ID, n_envs=8, seed=seed)
    model = TQC(
        "MlpPolicy",
        envs,
        gamma=1.0,
        learning_rate=3e-3,
        batch_size=128,
        policy_kwargs={"net_arch": [64, 64]},
        seed=seed,
        device="cpu",
    )
    model.learn(steps)
    report(score_agent(model, envs), envs.get_attr("problem")[0])


if __name__ == "__main__":
    args = arguments(__doc__, steps=12_000)
    main(args.steps, args.seed)
