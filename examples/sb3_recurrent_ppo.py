"""Train sb3-contrib's RecurrentPPO, a policy with memory, and score it by sampling."""

import gymnasium
import numpy as np
from common import arguments, report
from sb3_contrib import RecurrentPPO
from stable_baselines3.common.env_util import make_vec_env

from baselines import from_agent, sampled_score

ENV_ID = "deadline_env:DeadlineSchedulingNormalized-v0"


def main(steps: int, seed: int) -> None:
    model = RecurrentPPO(
        "MlpLstmPolicy",
        make_vec_env(ENV_ID, n_envs=32, seed=seed),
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

    # sampled_score plays all its episodes side by side, once, so one memory serves throughout.
    memory = None

    def act(observations: np.ndarray) -> np.ndarray:
        nonlocal memory
        actions, memory = model.predict(observations, state=memory, deterministic=True)
        return actions

    env = gymnasium.make(ENV_ID)
    problem = env.unwrapped.problem
    result = sampled_score(from_agent(act, env), problem, seed=seed)
    low, high = result.interval_db
    print(f"95% interval of the gap: {low:.3f} to {high:.3f} dB")
    report(result.gap_db, problem)


if __name__ == "__main__":
    args = arguments(__doc__, steps=50_000)
    main(args.steps, args.seed)
