"""Plot how far DDPG's and TD3's critics are from their own actors' true Q, as they train.

The picture is critic-error.png, in the working folder.
"""

from functools import partial

import gymnasium
import numpy as np
import torch
from common import arguments
from matplotlib.figure import Figure
from stable_baselines3 import DDPG, TD3
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.noise import NormalActionNoise

from baselines import score_agent, true_values

ENV_ID = "deadline_env:DeadlineSchedulingNormalized-v0"
# With a higher floor on the gain than the paper's, no one slot's cost swamps the rest.
PROBLEM = {"nats": 5, "slots": 5, "channel": "rayleigh:g_min=0.05"}
CHECKS = 15


def measure(model: TD3) -> tuple[float, float, float]:
    """The critic's mean error and mean absolute error, in % of the true cost, and the gap in dB."""
    env = gymnasium.make(ENV_ID, **PROBLEM)
    # These critics learn the values of the actor without its noise.
    truth = true_values(partial(model.predict, deterministic=True), env, discount=1, calls=100_000)
    chose = ~truth.ends  # the last slot is forced, and is charged in the one before
    with torch.no_grad():
        q = model.critic.q1_forward(*map(torch.as_tensor, (truth.observations, truth.actions)))
    errors = 100 * (q.numpy()[chose, 0] - truth.q_value[chose]) / truth.q_value[chose].mean()
    return errors.mean(), np.abs(errors).mean(), score_agent(model, env, tolerance_db=0.01).gap_db


def main(steps: int, seed: int) -> None:
    figure = Figure(figsize=(10, 3.3), dpi=110, layout="constrained")
    panels = figure.subplots(1, 3)
    for algorithm, color in ((DDPG, "#D55E00"), (TD3, "#0072B2")):
        model = algorithm(
            "MlpPolicy",
            make_vec_env(ENV_ID, n_envs=8, seed=seed, env_kwargs=PROBLEM),
            gamma=1.0,
            tau=0.02,
            action_noise=NormalActionNoise(np.zeros(1), np.full(1, 0.2)),
            policy_kwargs={"net_arch": [64, 64]},
            seed=seed,
            device="cpu",
        )
        rows = []
        for _ in range(min(CHECKS, steps // 200 + 1)):
            model.learn(max(steps // CHECKS, 200), reset_num_timesteps=False)
            rows.append((model.num_timesteps, *measure(model)))
        taken, *columns = np.transpose(rows)
        for axes, column in zip(panels, columns, strict=True):
            axes.plot(taken / 1000, column, ".-", color=color, label=algorithm.__name__)
        print(
            "{}: bias {:+.1f}%, error {:.1f}%, gap {:.3f} dB".format(
                algorithm.__name__, *rows[-1][1:]
            )
        )

    titles = (
        "critic's bias, % (under 0 is optimistic)",
        "critic's absolute error, %",
        "actor's gap, dB",
    )
    for axes, title in zip(panels, titles, strict=True):
        axes.set(title=title, xlabel="thousands of environment steps")
        axes.axhline(0, color="0.6", linewidth=0.8)
    panels[2].legend(frameon=False)
    figure.savefig("critic-error.png")


if __name__ == "__main__":
    args = arguments(__doc__, steps=40_000)
    main(args.steps, args.seed)
