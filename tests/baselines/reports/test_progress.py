import io
import threading

import pytest

from baselines import progress, results
from baselines.commands.console import run_command
from baselines.progress import Display, Stage, tracked
from deadline_env import Problem


def shown_at(seconds, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    display = Display(stream, iter([0, *seconds]).__next__)
    for _ in seconds:
        display([Stage("reports"), Stage("scoring", 4, 1)])
    display.erase()
    return stream.getvalue()


def test_a_librarys_loop_is_left_as_it_is():
    items = [1, 2]
    assert tracked(items, "counting") is items


@pytest.mark.parametrize("terminal", [False, True])
def test_quick_work_is_not_mentioned(terminal):
    assert shown_at([0.5, 1.9], terminal) == ""


def test_a_log_gets_a_plain_line_now_and_then():
    lines = "[0:03] reports: scoring 1/4\n[1:05] reports: scoring 1/4\n"
    assert shown_at([3, 4, 5, 65], terminal=False) == lines


def test_a_terminal_gets_a_bar_that_is_then_erased():
    _, bar, blank, _ = shown_at([3], terminal=True).split("\r")
    assert bar == "[0:03] |#####               | reports: scoring 1/4" and blank == " " * len(bar)


def test_a_command_shows_its_nested_loops_during_one_long_step(monkeypatch):
    seen, looked = [], threading.Event()

    def look(_display, stages):
        if len(stages) == 2:
            seen.append(": ".join(map(str, stages)))
            looked.set()

    def slow_score(*_):
        for _ in tracked(iter("ab"), "slots", total=2):
            looked.wait(60)
            raise ValueError("enough")

    monkeypatch.setattr(progress.Display, "__call__", look)
    monkeypatch.setattr(results, "score", slow_score)
    policies = results.baseline_policies(Problem())
    assert run_command("name", lambda: results.baseline_results("", policies)) == 2
    assert seen[0] == f"baselines 1/{len(policies)}: slots 0/2"
