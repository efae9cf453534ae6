"""Train SBX's SAC, which is written in JAX, on the Gymnasium environment, and score it."""

from common import arguments, report
from sbx import SAC
from stable_baselines3.common.env_util import make_vec_env

from baselines import score_agent
from deadline_env.jax import as_agent

ENV_ID = "deadline_env:DeadlineSchedulingNormalized-v0"


def main(steps: int, seed: int) -> None:
    envs = make_vec_env(ENV_ID, n_envs=8, seed=seed)
    model = SAC(
        "MlpPolicy",
        envs,
        gamma=1.0,
        learning_rate=3e-3,
        batch_size=128,
        policy_kwargs={"net_arch": [64, 64]},
        seed=seed,
    )
    model.learn(steps)
    # The model itself can be scored too, but its `predict` is compiled anew for each batch size.
    actor = model.policy.actor_state
    agent = as_agent(lambda observation: actor.apply_fn(actor.params, observation[None]).mode()[0])
    report(score_agent(agent, envs), envs.get_attr("problem")[0])


if __name__ == "__main__":
    args = arguments(__doc__, steps=20_000)
    main(args.steps, args.seed)
