"""Speed and scale, each figure beside its peer in the same run. Use an otherwise idle machine.

python benchmarks/speed.py [PART ...], with names from PARTS below, or none for all
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before NumPy loads

import subprocess
import sys
from pathlib import Path

import speed_of_arrivals
import speed_of_environments
import speed_of_learning
import speed_of_links
import speed_of_links_solver
import speed_of_modem
import speed_of_peak
import speed_of_solver

HERE = Path(__file__).resolve().parent


def under_jit() -> None:
    # gymnax needs an older Gymnasium than the tested one, so it lives with the examples.
    subprocess.run([sys.executable, HERE.parent / "examples/run_all.py", "--install"], check=True)
    python = HERE.parent / ".venv-examples/bin/python"
    subprocess.run([python, HERE / "speed_of_jax.py"], check=True)


PARTS = {
    "solver": speed_of_solver.beside_quantecon,
    "scaling": speed_of_solver.scaling,
    "peak": speed_of_peak.solves_and_frontiers,
    "vector": speed_of_environments.vector,
    "single": speed_of_environments.single,
    "links": speed_of_links.vector,
    "links-solver": speed_of_links_solver.growth,
    "links-score": speed_of_links_solver.scores_and_errors,
    "team": speed_of_links.team,
    "modem": speed_of_modem.vector,
    "modem-solver": speed_of_modem.growth,
    "arrivals": speed_of_arrivals.vector,
    "arrivals-solver": speed_of_arrivals.beside_quantecon,
    "arrivals-score": speed_of_arrivals.scores,
    "jax": under_jit,
    "ppo": speed_of_learning.time_to_target,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        sys.exit(f"unknown part {unknown.pop()!r}: choose from {', '.join(PARTS)}")
    for name in sys.argv[1:] or PARTS:
        print(f"\n## {name}\n", flush=True)
        PARTS[name]()
