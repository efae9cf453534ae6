"""Speed and scale, each figure beside its peer in the same run. Use an otherwise idle machine.

python benchmarks/speed.py [solver] [scaling] [vector] [single] [ppo]
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before NumPy loads

import sys

import speed_of_environments
import speed_of_learning
import speed_of_solver

PARTS = {
    "solver": speed_of_solver.beside_quantecon,
    "scaling": speed_of_solver.scaling,
    "vector": speed_of_environments.vector,
    "single": speed_of_environments.single,
    "ppo": speed_of_learning.time_to_target,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        sys.exit(f"unknown part {unknown.pop()!r}: choose from {', '.join(PARTS)}")
    for name in sys.argv[1:] or PARTS:
        print(f"\n## {name}\n", flush=True)
        PARTS[name]()
