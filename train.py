"""Train PPO and SAC, and rank them against the exact optimum. See --help."""

import sys

from agents.cli import main

if __name__ == "__main__":
    sys.exit(main())
