"""Enter sb3-contrib's TQC in the general track, on one problem.

With suite="core" and five seeds, the same call ranks it beside the published agents.
"""

from common import arguments, report_row
from sb3_contrib import TQC

from agents import enter
from agents.vec_env import FastVecEnv
from deadline_env import Problem
from deadline_env.wrappers import VectorSoftCeiling


def train(env, seed):
    model = TQC(
        "MlpPolicy",
        FastVecEnv(VectorSoftCeiling(env.vector(50))),
        gamma=1.0,
        learning_rate=3e-3,
        tau=0.05,
        policy_kwargs={"net_arch": [64, 64]},
        seed=seed,
        device="cpu",
    )
    env.watch(model)  # for the learning curve
    return model.learn(env.steps_for(rollout=50))


if __name__ == "__main__":
    args, problem = arguments(__doc__, steps=100_000), Problem()
    (row,) = enter(train, name="tqc", suite=problem, seeds=1, seed=args.seed, steps=args.steps)
    report_row(row)
