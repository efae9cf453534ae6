"""Plot how far DDPG's and TD3's critics are from their own actors' true Q, as they train.

The picture is critic-error.png, in the working folder.
"""

import gymnasium
import numpy as np
import torch
from common import arguments
from matplotlib.figure import Figure
from stable_baselines3 import DDPG, TD3
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.noise import NormalActionNoise

from baselines import PolicyValues, from_agent, score

ENV_ID = "deadline_env:DeadlineSchedulingNormalized-v0"
# With a higher floor on the gain than the paper's, no one slot's cost swamps the rest.
PROBLEM = {"nats": 5, "slots": 5, "channel": "rayleigh:g_min=0.05"}
CHECKS, EPISODES = 15, 2000


def measure(model: TD3) -> tuple[float, float, float]:
    """The critic's mean error and mean absolute error, in % of the true cost, and the gap in dB."""
    envs = gymnasium.make_vec(ENV_ID, EPISODES, **PROBLEM)
    problem, policy = (
        envs.problem,
        from_agent(lambda batch: model.predict(batch, deterministic=True), envs),
    )
    values, (observations, _) = PolicyValues(policy, problem), envs.reset(seed=1)
    believed, true = [], []
    for _ in range(problem.slots - 1):  # the last slot is charged in the one before
        actions = model.predict(observations, deterministic=True)[0]
        with torch.no_grad():
            q = model.critic.q1_forward(torch.from_numpy(observations), torch.from_numpy(actions))
        believed.append(-q.numpy()[:, 0] * envs.view.energy_unit)
        state = envs.state
        observations, *_, info = envs.step(actions)
        true.append(values.q_value(*state, info["nats"]))
    errors = 100 * (np.array(believed) - true) / np.mean(true)
    return errors.mean(), np.abs(errors).mean(), score(policy, problem, tolerance_db=0.01).gap_db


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
