import ast
import graphlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from deadline_env import __version__

ROOT = Path(__file__).parents[1]


def run(program, folder):
    subprocess.run([sys.executable, "-c", program], cwd=folder, check=True, timeout=120)


def shadow(folder, *names):
    for name in names:
        (folder / name).mkdir()
        (folder / name / "__init__.py").write_text("MINE = True")


def test_the_light_packages_stay_light(tmp_path):
    program = """
import sys, deadline_env, baselines, baselines.commands.cli
assert baselines.commands.cli.main(["compare"]) == 0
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


@pytest.mark.slow
def test_baselines_work_beside_a_users_own_agents(tmp_path):
    shadow(tmp_path, "agents")
    run(
        "import agents, baselines.commands.cli as cli; assert agents.MINE > cli.main(['compare'])",
        tmp_path,
    )


@pytest.mark.slow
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


def test_help_and_bad_input_need_no_torch(tmp_path):
    program = """
import contextlib, sys
from agents.cli import main
with contextlib.suppress(SystemExit):
    main(["--help"])
assert main(["--set", "ppo.gamma=2"]) == 2
assert "torch" not in sys.modules
"""
    run(program, tmp_path)


@pytest.mark.parametrize("module", ["agents.cli", "baselines.commands.cli"])
def test_both_commands_give_the_version(module, capsys):
    with pytest.raises(SystemExit, match="0"):
        pytest.importorskip(module).main(["--version"])
    assert capsys.readouterr().out == f"deadline-env {__version__}\n"


def test_the_first_releases_module_names_still_lead_to_its_classes(tmp_path):
    program = """
import pickle, agents, baselines
from baselines.cli import main
from baselines import solver
from agents.recipes import RECIPES
for module, name in [
    ("baselines.optimal", "Optimal"), ("baselines.solver", "Solution"),
    ("baselines.scoring", "Score"), ("baselines.sampling", "SampledScore"),
    ("baselines.oracle", "Oracle"), ("baselines.results", "Result"),
    ("agents.network", "NetworkPolicy"), ("deadline_env.env", "DeadlineSchedulingEnv"),
]:
    assert pickle.loads(f"c{module}\\n{name}\\n.".encode()).__name__ == name
assert baselines.optimal.Optimal is baselines.Optimal
"""
    run(program, tmp_path)


@pytest.mark.parametrize("depth", [2, 9], ids=["folders", "modules"])
def test_there_is_no_import_cycle(depth):
    def is_module(name):
        path = ROOT.joinpath(*name.split("."))
        return path.is_dir() or path.with_suffix(".py").exists()

    def cut(name):
        return ".".join(name.removesuffix(".__init__").split(".")[:depth])

    graph = {}
    for package in ("deadline_env", "baselines", "agents"):
        for path in (ROOT / package).rglob("*.py"):
            importer = cut(".".join(path.relative_to(ROOT).with_suffix("").parts))
            for node in ast.parse(path.read_text()).body:
                if isinstance(node, ast.ImportFrom):
                    names = [f"{node.module}.{alias.name}" for alias in node.names]
                    imported = {cut(name if is_module(name) else node.module) for name in names}
                    graph.setdefault(importer, set()).update(imported - {importer})
    assert "baselines.policy" in list(graphlib.TopologicalSorter(graph).static_order())
