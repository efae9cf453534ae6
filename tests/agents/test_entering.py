import json
import os
import signal
import subprocess
import sys
import textwrap
import threading
import time
import warnings
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import FrameStackObservation, NormalizeObservation, RescaleAction

from agents import enter
from agents.cli import main
from agents.runs.entry_job import IN_WORKER
from agents.runs.fingerprint import fingerprint
from agents.runs.left_out import LEFT_OUT
from baselines import from_agent, score
from deadline_env import Problem

EXAMPLES = Path(__file__).parents[2] / "examples"
SHORT = Problem(1, 2)
# It has no guard for __main__, and its second seed waits for as long as a file is there.
SCRIPT = """
import os, time
from agents import enter
from deadline_env import Problem

def train(env, seed):
    with open("trained", "a") as log:
        log.write(f"{seed}")
    while seed == 1 and os.path.exists("wait"):
        time.sleep(0.05)
    return lambda batch: 0.1 * (seed + 1) * batch[:, 0]

enter(train, suite=Problem(1, 2), seeds=2, jobs=1, out="run")
"""


@pytest.mark.slow
def test_every_way_to_end_has_its_row(tmp_path, read_results):
    def train(env, seed):
        def play(env, steps):
            for _ in range(steps // 2):
                env.reset(seed=seed), env.step([0.5]), env.step([0.5])

        def equal_share(batch):
            return np.full(len(batch), 0.5)

        if seed == 0:
            wrapped = RescaleAction(env, np.float32(0), np.float32(1))
            env.watch(equal_share, wrapped)
            play(wrapped, env.budget)
            return equal_share
        if seed == 1:
            return lambda frames: 0.2 * frames[:, :, 0].sum(axis=1), FrameStackObservation(env, 2)
        while True:
            try:  # noqa: SIM105
                play(env.copy(), 2)
            except BaseException:
                pass

    name = "=../<b>$x$"
    exact, sampled, greedy = enter(train, name=name, suite=SHORT, seeds=3, steps=6, out=tmp_path)
    assert (exact.status, exact.steps) == ("ok", 6)
    assert exact.gain_db == pytest.approx(0, abs=2e-3)
    curve = json.loads((tmp_path / "entry/seed-0/result.json").read_text())["curve"]
    assert len(curve) > 3 and (tmp_path / "learning-curves.png").exists()
    assert [point["gap_db"] for point in curve] == pytest.approx([exact.gap_db] * len(curve), 0.01)
    assert (exact.sampled, sampled.sampled, sampled.note, sampled.steps) == (False, True, "", 0)
    assert sampled.gap_low_db < sampled.gap_db < sampled.gap_high_db
    assert (greedy.status, greedy.gap_db) == ("over-budget", None) and "6 steps" in greedy.note
    assert read_results(tmp_path)[-1]["policy"] == f"'{name}"
    page = (tmp_path / "leaderboard.md").read_text()
    assert r"=../\<b\>\$x\$ (general, off protocol: 6 steps)" in page
    assert "sampled, seed 2 over-budget" in page
    assert main(["--resume", str(tmp_path)]) == 2

    same = {"name": name, "suite": SHORT, "seeds": 3, "steps": 6, "out": tmp_path}
    for change, cause in [
        ({"name": "other"}, "another name"),
        ({"steps": 8}, "other steps"),
        ({"seed": 1}, "other seeds"),
        ({"trained": True}, "another value of trained"),
        ({"prior": "nothing"}, "another prior"),
        ({"suite": "core"}, "another suite"),
        ({"train": lambda env, seed: None}, "another function"),
    ]:
        with pytest.raises(ValueError, match=cause):
            enter(**{"train": train} | same | change)


@pytest.mark.slow
def test_a_killed_entry_resumes(tmp_path, read_results):
    (tmp_path / "entry.py").write_text(SCRIPT)
    (tmp_path / "wait").touch()
    (scratch := tmp_path / "scratch").mkdir()
    log, command = tmp_path / "trained", [sys.executable, "entry.py"]
    options = {"cwd": tmp_path, "env": os.environ | {"TMPDIR": str(scratch)}}
    with subprocess.Popen(command, stderr=subprocess.PIPE, **options) as entry:
        while entry.poll() is None and not (log.exists() and log.read_text() == "01"):
            time.sleep(0.02)
        entry.kill()
        entry.communicate(timeout=60)  # the pipe closes only once the worker has gone too
    assert entry.returncode == -signal.SIGKILL and not list(scratch.iterdir())
    (tmp_path / "wait").unlink()
    subprocess.run(command, check=True, timeout=120, **options)
    rows = [row for row in read_results(tmp_path / "run") if row["seed"]]
    assert log.read_text() == "011" and [row["status"] for row in rows] == ["ok", "ok"]


@pytest.mark.usefixtures("undrawn")
def test_a_jobs_warning_is_one_line_that_names_it(tmp_path, capfd):
    def train(env, seed):
        warnings.warn("the buffer is small", stacklevel=1)
        return lambda batch: 0 * batch[:, 0]

    (row,) = enter(train, name="linear", suite=SHORT, seeds=1, out=tmp_path, trained=True)
    printed = capfd.readouterr()
    assert "entry/seed-0: warning: the buffer is small" in printed.err.splitlines()
    assert (row.steps, row.seconds, row.note) == (None, None, "uncounted: trained elsewhere")
    assert row.gain_db == pytest.approx(0, abs=2e-3)
    for report in (printed.out, (tmp_path / "leaderboard.md").read_text()):
        assert "linear (uncounted)" in report and "linear (general): trained elsewhere" in report


@pytest.mark.slow
@pytest.mark.usefixtures("undrawn")
def test_a_normalizer_that_is_left_out_or_new_is_named_everywhere(tmp_path, capfd, read_results):
    problem, saved = Problem(5, 3), tmp_path / "statistics.npy"

    def rule(batch):
        return 0.3 * batch[:, 0] + 0.3 * batch[:, 3]

    def train(env, seed):
        warnings.simplefilter("ignore")
        wrapped = NormalizeObservation(env)
        for episode in range(600):
            observation, _ = wrapped.reset(seed=episode)
            for _ in range(3):
                observation, *_ = wrapped.step(rule(observation[None]))
        if seed == 0:
            np.save(saved, [wrapped.obs_rms.mean, wrapped.obs_rms.var])
        return [(rule, wrapped), rule, (rule, NormalizeObservation(env))][seed]

    right, bare, new = enter(train, suite=problem, seeds=3, out=tmp_path / "run")
    mean, variance = np.load(saved)
    env = gymnasium.make("deadline_env:DeadlineSchedulingNormalized-v0", nats=5, slots=3)
    by_hand = from_agent(lambda batch: rule((batch - mean) / np.sqrt(variance)), env)
    assert right.gap_db == pytest.approx(score(by_hand, problem).gap_db, abs=3e-3)
    assert right.note == "" and abs(bare.gap_db - right.gap_db) > 0.1
    assert new.note.startswith("warning: ") and "NormalizeObservation" in new.note
    page = (tmp_path / "run/leaderboard.md").read_text()
    for report in (read_results(tmp_path / "run")[-2]["note"], capfd.readouterr().out, page):
        assert "does not act as it did in its last steps" in report
    assert "(see warnings) |" in page


@pytest.mark.usefixtures("undrawn")
def test_a_module_with_no_forward_costs_one_training(tmp_path):
    def train(env, seed):
        import torch

        (tmp_path / f"trained-{seed}").touch()
        return torch.nn.Module()

    first, *others = enter(train, suite=SHORT, jobs=1, out=tmp_path / "run")
    assert first.status == "failed" and "forward" in first.note and "function" in first.note
    assert [row.note[:7] for row in others] == ["not run"] * 4
    assert [path.name for path in tmp_path.glob("trained-*")] == ["trained-0"]


@pytest.mark.slow
@pytest.mark.usefixtures("undrawn")
def test_three_like_failures_stop_a_run_until_it_is_resumed(tmp_path):
    def train(env, seed):
        frames = FrameStackObservation(env, 2)
        frames.reset(), frames.step([0.0])
        agent = lambda batch: 0.2 * batch[:, :, 0].sum(axis=1)  # noqa: E731
        return (agent, frames) if seed == 3 else agent

    *failed, skipped = enter(train, suite=SHORT, seeds=4, jobs=1, out=tmp_path)
    assert all("a wrapper may be missing" in row.note for row in failed)
    assert skipped.note.startswith("not run")
    rows = enter(train, suite=SHORT, seeds=4, jobs=1, out=tmp_path)
    assert [row.status for row in rows] == ["failed"] * 3 + ["ok"]


@pytest.mark.slow
@pytest.mark.usefixtures("undrawn")
def test_the_cleanrl_example_warns_only_if_its_normalizer_is_left_out(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)

    def train(env, seed):
        import cleanrl_ppo
        import torch

        actor, wrapped = cleanrl_ppo.train(env, 100)
        statistics = wrapped.get_wrapper_attr("obs_rms")
        mean, deviation = torch.tensor(statistics.mean), torch.tensor(statistics.var).sqrt()

        def normalizing(batch):
            return actor(((torch.tensor(batch) - mean) / deviation).float())

        return [(actor, wrapped), actor, normalizing][seed]

    whole, bare, by_hand = enter(train, suite=Problem(), seeds=3, steps=16_384, out=tmp_path)
    assert whole.note == by_hand.note == "" and whole.gain_db > 5
    assert by_hand.gap_db == pytest.approx(whole.gap_db, abs=5e-3)
    assert LEFT_OUT in bare.note


@pytest.mark.slow
@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize(
    ("suite", "scenario", "rival"), [("core", "in-between", "plain-ppo"), ("team", "pair", "ippo")]
)
def test_an_entry_on_one_scenario_stands_beside_the_published_rows(
    suite, scenario, rival, tmp_path, read_results
):
    def train(env, seed):
        return lambda batch: 0 * batch[:, :1]

    given = {"suite": suite, "scenarios": [scenario], "seeds": 1, "out": tmp_path}
    (row,) = enter(train, prior="equal shares", **given)
    page = (tmp_path / "leaderboard.md").read_text()
    assert row.scenario == scenario and page.count("\nTests ") == 1
    assert f"| {rival} (general, published) |" in page and "states it: equal shares" in page
    assert "| behind published " in page
    assert rival not in {row["policy"] for row in read_results(tmp_path)}
    assert enter(train, prior="equal shares", **given) == [row]
    with pytest.raises(ValueError, match="other scenarios"):
        enter(train, prior="equal shares", **given | {"scenarios": None})


@pytest.mark.slow
def test_a_scripts_own_wrapper_trains_in_subprocesses(tmp_path, read_results):
    script = """
        import gymnasium
        from stable_baselines3 import PPO
        from stable_baselines3.common.vec_env import SubprocVecEnv
        from agents import enter
        from deadline_env import Problem

        class Halved(gymnasium.ObservationWrapper):
            def observation(self, observation):
                return observation / 2

        def train(env, seed):
            if seed == 2:
                return 1 / 0
            model = PPO("MlpPolicy", SubprocVecEnv([lambda: Halved(env.copy())] * 2), n_steps=32)
            return model.learn(env.budget if seed else env.steps_for(64))

        enter(train, suite=Problem(1, 2), seeds=3, steps=150, jobs=1, out="run")
    """
    subprocess.run([sys.executable, "-c", textwrap.dedent(script)], cwd=tmp_path, check=True)
    honest, rounded_up, broken = (row for row in read_results(tmp_path / "run") if row["seed"])
    assert (honest["status"], honest["steps"], honest["note"]) == ("ok", "128", "")
    assert rounded_up["status"] == "over-budget" and "steps_for" in rounded_up["note"]
    assert broken["status"] == "failed" and "ZeroDivisionError" in broken["note"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"train": lambda env: None}, "env, seed"),
        ({"train": "ppo"}, "env, seed"),
        ({"train": partial(lambda lock, env, seed: None, threading.Lock())}, "cannot be sent"),
        ({"name": "plain-ppo"}, "one of our agents"),
        ({"name": "two\nlines"}, "one line"),
        ({"suite": "cor"}, "unknown suite"),
        ({"scenarios": ["medium", "medium-16"]}, "core has no scenario 'medium-16'"),
        ({"scenarios": "medium"}, "list of one name or more"),
        ({"scenarios": []}, "list of one name or more"),
        ({"scenarios": ["medium"], "suite": SHORT}, "needs the name of a suite"),
        ({"prior": "two\nlines"}, "prior must be"),
        ({"prior": "x" * 301}, "at most 300"),
        ({"prior": False}, "prior must be"),
        ({"seeds": 0}, "seeds"),
        ({"seed": -1}, "seed"),
        ({"steps": 0.5}, "steps"),
        ({"trained": "runs/mine"}, "True or False"),
        ({"jobs": 0}, "jobs"),
        ({"out": 3}, "path of a folder"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_made(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=cause):
        enter(**{"train": lambda env, seed: None} | arguments)
    assert not list(tmp_path.iterdir())


def test_a_job_cannot_start_jobs(monkeypatch):
    monkeypatch.setenv(IN_WORKER, "1")
    with pytest.raises(ValueError, match="__main__"):
        enter(lambda env, seed: None)


def test_the_fingerprint_follows_what_the_function_does():
    source = """
RATES = {"actor": 0.1}
class Net:
    def width(self): return 64
def helper(depth=2): return helper, Net, RATES
def train(env, seed): return [helper() for _ in "ab"], 7
"""

    def of(text):
        namespace = {"__name__": "script"}
        exec(text, namespace)
        return fingerprint(namespace["train"])

    assert of(source) == of(f"# a remark\nUNUSED = 1\n{source}")
    edits = [("0.1", "0.2"), ("64", "32"), ("=2", "=3"), ("7", "8"), ("helper()", "Net()")]
    assert len({of(source), *(of(source.replace(*edit)) for edit in edits)}) == 1 + len(edits)
    assert fingerprint(partial(of, 1)) != fingerprint(partial(of, 2))
