import io
import os
import shlex
import subprocess
import sys
from pathlib import PurePosixPath, PureWindowsPath

import numpy as np
import pytest

from baselines.commands.cli import main
from baselines.commands.console import pastable, run_command


@pytest.mark.parametrize(
    ("module", "flags"),
    [
        ("baselines.commands.cli", "compare -T 1"),
        pytest.param("agents.cli", "--algo pathwise --steps 2000", marks=pytest.mark.slow),
    ],
)
def test_a_closed_pipe_is_silent_and_loses_no_file(module, flags, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    program = f"import sys; from {module} import main; sys.exit(main())"
    command = [sys.executable, "-c", program, *flags.split(), "--out", tmp_path]
    ended = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert ended.returncode == 0 and (tmp_path / "results.csv").exists()
    assert b"pipe" not in ended.stderr.lower() and b"\r" not in ended.stderr


def test_a_console_that_lacks_a_letter_gets_its_escape(tmp_path, monkeypatch):
    levels = np.random.default_rng(0).integers(-90, -70, 300)
    (tmp_path / "log.csv").write_text("\n".join(["γ", *map(str, levels)]), encoding="utf-8")
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", console)
    assert main(["compare", "--trace", str(tmp_path / "log.csv"), "--unit", "db"]) == 0
    assert rb"\u03b3" in console.buffer.getvalue() and b"equal-bit" in console.buffer.getvalue()


@pytest.mark.parametrize(
    ("path", "pasted"),
    [
        (r"runs\first", "runs/first"),
        (r"C:\My runs\Ann's (a&b)", '"C:/My runs/Ann\'s (a&b)"'),
        ("-a,b", '"./-a,b"'),
        ("$a's %b%", '"$a\'s "^%"b"^%"" in cmd.exe, or in PowerShell --resume \'$a\'\'s %b%\''),
    ],
)
def test_a_windows_path_is_quoted_for_its_shells(path, pasted):
    assert pastable("--resume", PureWindowsPath(path)) == f"--resume {pasted}"


@pytest.mark.parametrize("path", ["runs/a", "two  spaces", "it's", 'a"b', "$HOME", "a\\b", "~/*"])
def test_a_hint_reaches_the_shell_whole(path, capsys):
    def command():
        interrupt = KeyboardInterrupt()
        interrupt.add_note(pastable("--resume", PurePosixPath(path)))
        raise interrupt

    assert run_command("name", command) == 130
    hint = capsys.readouterr().err.removeprefix("name: interrupted. ")
    assert shlex.split(hint) == ["--resume", path]
    assert "$" not in hint or hint.startswith("--resume '")
