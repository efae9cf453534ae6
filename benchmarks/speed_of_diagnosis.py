"""The time of a default diagnosis of Stable-Baselines3's default networks, which are untrained."""

import tempfile
import time

import gymnasium
from stable_baselines3 import PPO, SAC

from baselines import diagnose
from baselines.reports.tables import as_markdown

PROBLEMS = {
    1: ("deadline_env:DeadlineSchedulingNormalized-v0", {"nats": 5}),
    64: ("deadline_env:DeadlineLinksNormalized-v0", {"nats": 160, "links": 64}),
}


def main() -> None:
    rows = []
    for links, (env_id, settings) in PROBLEMS.items():
        for algorithm in (PPO, SAC):
            env = gymnasium.make(env_id, **settings)
            model = algorithm("MlpPolicy", env, seed=0, device="cpu")
            with tempfile.TemporaryDirectory() as folder:
                started, used = time.perf_counter(), time.process_time()
                diagnose(model, env, folder)
                seconds = time.perf_counter() - started, time.process_time() - used
            rows.append([str(links), algorithm.__name__, *(f"{each:.0f}" for each in seconds)])
    print(as_markdown(["links", "model", "seconds", "processor seconds"], rows))


if __name__ == "__main__":
    main()
