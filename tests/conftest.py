import os

# One thread, as in a worker, so that a job run inside a test rounds as a worker's does.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import gymnasium
import pytest
from hypothesis import settings

from deadline_env.channels import Markov

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(params=["DeadlineScheduling-v0", "DeadlineSchedulingNormalized-v0"])
def env_id(request):
    return f"deadline_env:{request.param}"


@pytest.fixture(params=list(gymnasium.vector.AutoresetMode), ids=lambda mode: mode.value)
def autoreset_mode(request):
    return request.param


@pytest.fixture
def chain():
    return Markov([0.1, 1, 4], [[0.8, 0.2, 0], [0.1, 0.7, 0.2], [0, 0.3, 0.7]])
