"""Train sb3-contrib's RecurrentPPO, a policy with memory, and score it by sampling."""

from common import arguments, report
from sb3_contrib import RecurrentPPO
from stable_baselines3.common.env_util import make_vec_env

from baselines import score_agent

ENV_ID = "deadline_env:DeadlineSchedulingNormalized-v0"


def main(steps: int, seed: int) -> None:
    envs = make_vec_env(ENV_ID, n_envs=32, seed=seed)
    model = RecurrentPPO(
        "MlpLstmPolicy",
        envs,
        n_steps=20,
        batch_size=320,
        n_epochs=4,
        gamma=1.0,
        learning_rate=3e-3,
        policy_kwargs={"lstm_hidden_size": 32},
        seed=seed,
        device="cpu",
    )
    model.learn(steps)
    report(score_agent(model, envs), envs.get_attr("problem")[0])


if __name__ == "__main__":
    args = arguments(__doc__, steps=50_000)
    main(args.steps, args.seed)
