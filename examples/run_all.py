"""Run the examples against pinned libraries, and print the rows that the manual holds.

The libraries go into a virtual environment of their own, which is made on first use.
"""

import argparse
import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
REQUIREMENTS = ROOT / "examples" / "requirements" / "examples.txt"
VENV = ROOT / ".venv-examples"
PYTHON = VENV / "bin" / "python"
# d3rlpy and what it alone needs lie in a folder that no other example can import from.
D3RLPY_REQUIREMENTS = REQUIREMENTS.with_name("d3rlpy.txt")
D3RLPY_FOLDER = VENV / "d3rlpy"

MIN_GAIN_DB = 5.0
TIMEOUT_SECONDS = 600
REPORT = re.compile(r"gap to the optimum: (-?[\d.]+) dB, gain over equal-bit: (-?[\d.]+) dB")


class Example(NamedTuple):
    library: str
    distribution: str
    quick_steps: int | None  # enough to update a learner once; None if the example has --quick
    reports_gap: bool = True


EXAMPLES = {
    "sb3_ppo": Example("Stable-Baselines3", "stable-baselines3", 2048),
    "sb3_tqc": Example("sb3-contrib", "sb3-contrib", 400),
    "sb3_recurrent_ppo": Example("sb3-contrib", "sb3-contrib", 640),
    "zoo_ppo": Example("RL Baselines3 Zoo", "rl-zoo3", 4096),
    "rllib_ppo": Example("RLlib", "ray", 2000),
    "tianshou_ppo": Example("Tianshou", "tianshou", 2048),
    "torchrl_ppo": Example("TorchRL", "torchrl", 4000),
    "skrl_ppo": Example("skrl", "skrl", 4000),
    "torchrl_mappo": Example("TorchRL", "torchrl", 200),
    "skrl_ippo": Example("skrl", "skrl", 250),
    "rejax_ppo": Example("Rejax", "rejax", 2048),
    "sbx_sac": Example("SBX", "sbx-rl", 400),
    "sb3_tqc_entry": Example("sb3-contrib", "sb3-contrib", 400),
    "cleanrl_ppo": Example("PyTorch", "torch", 1024),
    "ppo_lagrangian": Example("Stable-Baselines3", "stable-baselines3", 3200, reports_gap=False),
    "critic_error": Example("Stable-Baselines3", "stable-baselines3", 200, reports_gap=False),
    "minari_dataset": Example("Minari", "minari", 50, reports_gap=False),
    "d3rlpy_td3_bc": Example("d3rlpy", "d3rlpy", 200),
    "gradient_study": Example("Stable-Baselines3", "stable-baselines3", None, reports_gap=False),
    "off_policy_study": Example("Stable-Baselines3", "stable-baselines3", None, reports_gap=False),
}


class ExampleFailed(Exception):
    pass


def pip_install(requirements: Path, *options: str | Path) -> None:
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--no-compile"]
    if subprocess.run([*pip, "-r", requirements, *options], stdout=sys.stderr).returncode:
        sys.exit(f"pip could not install {requirements.relative_to(ROOT)}")


def install() -> None:
    """Make the virtual environment, unless it was made from these very requirements."""
    files = REQUIREMENTS, D3RLPY_REQUIREMENTS, ROOT / "pyproject.toml"
    inputs = [bytes(ROOT), *(file.read_bytes() for file in files)]
    digest, stamp = hashlib.sha256(b"\0".join(inputs)).hexdigest(), VENV / "installed.sha256"
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == digest:
        return
    print(f"installing the libraries into {VENV.name}", file=sys.stderr)
    venv.create(VENV, with_pip=True, symlinks=True, clear=not PYTHON.exists())
    pip_install(REQUIREMENTS, "-e", ROOT)
    shutil.rmtree(D3RLPY_FOLDER, ignore_errors=True)
    pip_install(D3RLPY_REQUIREMENTS, "--no-deps", "--target", D3RLPY_FOLDER)
    stamp.write_text(digest)


def variables_for(distribution: str) -> dict[str, str]:
    variables = os.environ | {"OMP_NUM_THREADS": "1"}
    # pip compiled nothing, so without a cache every example would compile torch again.
    variables.pop("PYTHONDONTWRITEBYTECODE", None)
    if distribution == "d3rlpy":
        variables["PYTHONPATH"] = str(D3RLPY_FOLDER)
    return variables


def installed_version(distribution: str) -> str:
    code = f"from importlib.metadata import version; print(version({distribution!r}))"
    variables = variables_for(distribution)
    return subprocess.check_output([PYTHON, "-c", code], env=variables, text=True).strip()


def output_of(name: str, quick: bool) -> str:
    example = EXAMPLES[name]
    command = [PYTHON, ROOT / "examples" / f"{name}.py"]
    if quick:
        command.append(f"--steps={example.quick_steps}" if example.quick_steps else "--quick")
    if example.distribution == "ray" and sys.platform == "linux":
        command.insert(0, ROOT / "scripts" / "loopback-only")
    with tempfile.TemporaryDirectory() as folder:
        try:
            finished = subprocess.run(
                command,
                cwd=folder,
                env=variables_for(example.distribution),
                capture_output=True,
                text=True,
                timeout=TIMEOUT_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise ExampleFailed(f"still running after {TIMEOUT_SECONDS} s") from None
    if finished.returncode:
        raise ExampleFailed(f"exit code {finished.returncode}\n{finished.stdout}{finished.stderr}")
    return finished.stdout


def gap_and_gain(output: str, quick: bool) -> tuple[str, str]:
    report = REPORT.search(output)
    if report is None:
        raise ExampleFailed(f"no finite score was printed\n{output}")
    gap_db, gain_db = report.groups()
    if not quick and float(gain_db) < MIN_GAIN_DB:
        raise ExampleFailed(f"gained {gain_db} dB over equal-bit, under {MIN_GAIN_DB:g} dB")
    return gap_db, gain_db


def table_row(name: str, quick: bool) -> str:
    example = EXAMPLES[name]
    start = time.monotonic()
    output = output_of(name, quick)
    seconds = time.monotonic() - start
    gap_db, gain_db = gap_and_gain(output, quick) if example.reports_gap else ("n/a", "n/a")
    version = installed_version(example.distribution)
    return f"| `{name}` | {example.library} | {version} | {gap_db} | {gain_db} | {seconds:.0f} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(EXAMPLES)}")
    parser.add_argument("--quick", action="store_true", help="train briefly, and accept any gain")
    parser.add_argument("--install", action="store_true", help="install the libraries, and stop")
    args = parser.parse_args()
    if unknown := [name for name in args.names if name not in EXAMPLES]:
        parser.error(f"no example is called {unknown[0]}: choose from {', '.join(EXAMPLES)}")

    install()
    if args.install:
        return 0
    names, failures = args.names or list(EXAMPLES), []
    print("| example | library | version | gap, dB | gain, dB | seconds |")
    print("|---|---|---|--:|--:|--:|", flush=True)
    for name in names:
        try:
            print(table_row(name, args.quick), flush=True)
        except ExampleFailed as failure:
            failures.append(f"\n{name} failed: {failure}")
    summary = f"\n{len(names) - len(failures)} passed, {len(failures)} failed"
    print(*failures, summary, sep="\n", file=sys.stderr)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
