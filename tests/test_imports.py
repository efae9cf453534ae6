import os
import subprocess
import sys
from pathlib import Path

import pytest


def run(program, folder):
    subprocess.run([sys.executable, "-c", program], cwd=folder, check=True, timeout=120)


def shadow(folder, *names):
    for name in names:
        (folder / name).mkdir()
        (folder / name / "__init__.py").write_text("MINE = True")


def test_the_light_packages_stay_light(tmp_path):
    program = """
import sys, deadline_env, baselines, baselines.cli
assert baselines.cli.main(["compare"]) == 0
assert not {"torch", "matplotlib", "stable_baselines3", "agents"} & sys.modules.keys()
"""
    run(program, tmp_path)


def test_the_environment_works_beside_a_users_own_packages(tmp_path):
    shadow(tmp_path, "agents", "baselines")
    program = """
import agents, baselines, gymnasium
assert agents.MINE and baselines.MINE
env = gymnasium.make("deadline_env:DeadlineSchedulingNormalized-v0")
env.reset()
assert env.step([0.0])[4]["nats"] == 0.2
"""
    run(program, tmp_path)


def test_baselines_work_beside_a_users_own_agents(tmp_path):
    shadow(tmp_path, "agents")
    run("import agents, baselines.cli as cli; assert agents.MINE > cli.main(['compare'])", tmp_path)


@pytest.mark.parametrize(
    "command",
    [
        "deadline-baselines compare --out out",
        "deadline-train --algo pathwise --steps 2000 --out out",
    ],
)
def test_installed_commands_work_beside_a_users_own_packages(tmp_path, command):
    if "train" in command:
        pytest.importorskip("torch")
    shadow(tmp_path, "agents", "baselines")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(command.split(), cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    assert (tmp_path / "out/results.csv").exists()
