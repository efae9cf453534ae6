"""Train with RL Baselines3 Zoo's own command and zoo_ppo.yml, then score the model it saves."""

import subprocess
import sys
import tempfile
from pathlib import Path

import gymnasium
import yaml
from common import arguments, report
from stable_baselines3 import PPO

from baselines import score_agent

# The Zoo looks the id up in the registry as it stands, so the package is named apart from it.
PACKAGE, ENV_ID = "deadline_env", "DeadlineSchedulingNormalized-v0"
CONFIG = Path(__file__).with_suffix(".yml")


def main(steps: int, seed: int) -> None:
    with tempfile.TemporaryDirectory() as logs:
        command = [sys.executable, "-m", "rl_zoo3.train", "--algo=ppo", f"--conf-file={CONFIG}"]
        command += [f"--gym-packages={PACKAGE}", f"--env={ENV_ID}", f"--log-folder={logs}"]
        command += [f"--n-timesteps={steps}", f"--seed={seed}", "--device=cpu", "--verbose=0"]
        # The Zoo's own evaluation, of five episodes, is mostly noise here.
        subprocess.run([*command, "--eval-freq=-1"], check=True)
        model = PPO.load(Path(logs, "ppo", f"{ENV_ID}_1", f"{ENV_ID}.zip"), device="cpu")

    env = gymnasium.make(f"{PACKAGE}:{ENV_ID}")
    report(score_agent(model, env), env.unwrapped.problem)


if __name__ == "__main__":
    args = arguments(__doc__, steps=yaml.safe_load(CONFIG.read_text())[ENV_ID]["n_timesteps"])
    main(args.steps, args.seed)
