"""Train Rejax's PPO on several seeds at once, all under one `jit`, and score each."""

import jax
from common import arguments, report
from gymnax.wrappers.compat import LegacyStepAPIWrapper
from rejax import PPO

from baselines import score_agent
from deadline_env.jax import DeadlineSchedulingNormalized, as_agent

SEEDS = 4


class FiveValues(LegacyStepAPIWrapper):
    """gymnax's wrapper gives the five values that Rejax expects, but fails when Rejax copies it."""

    def __deepcopy__(self, memo):
        return self


def main(steps: int, seed: int) -> None:
    env = DeadlineSchedulingNormalized()
    ppo = PPO.create(
        env=FiveValues(env),
        total_timesteps=steps,
        eval_freq=steps,
        num_envs=64,
        num_steps=32,
        num_minibatches=8,
        num_epochs=4,
        gamma=1.0,
        gae_lambda=0.8,
        learning_rate=3e-3,
        ent_coef=0.0,
    )
    ppo = ppo.replace(eval_callback=lambda *_: ())  # the exact score takes its place
    trained, _ = jax.jit(jax.vmap(ppo.train))(jax.random.split(jax.random.key(seed), SEEDS))

    def score_of(index: int):
        weights = jax.tree.map(lambda stacked: stacked[index], trained.actor_ts.params)

        def policy(observation):
            return ppo.actor.apply(weights, observation[None], method=mean_action)[0]

        return score_agent(as_agent(policy), env.to_gymnasium())

    scores = [score_of(index) for index in range(SEEDS)]
    print("gaps:", *(f"{result.gap_db:.3f}" for result in scores), "dB. The worst seed's")
    report(max(scores, key=lambda result: result.gap_db), env.problem)


def mean_action(actor, observations):
    return actor.action_mean(actor.features(observations))


if __name__ == "__main__":
    args = arguments(__doc__, steps=100_000)
    main(args.steps, args.seed)
