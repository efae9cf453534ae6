"""A real two-node Ray cluster. Run with `make test-ray`, which allows only loopback."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from agents.cli import main

pytestmark = pytest.mark.ray

TRAIN = Path(__file__).parents[2] / "train.py"
RAY = Path(sys.executable).with_name("ray")
ADDRESS = "127.0.0.1:6399"
FLAGS = ["--algo", "ppo,sac,pathwise", "--steps", "60000", "--seeds", "2"]


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    assert main([*FLAGS, "--out", str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def environment():
    interfaces = [name for _, name in socket.if_nameindex()]
    routes = Path("/proc/net/route").read_text().splitlines()[1:]
    if routes or any(name.startswith(("e", "w")) for name in interfaces):
        pytest.fail(f"Ray may start only where there is just loopback, not {interfaces}")
    with tempfile.TemporaryDirectory(dir="/tmp") as home:  # its sockets need a short path
        # Without this file Ray asks the cloud providers' metadata services where it is.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        yield os.environ | {
            "HOME": home,
            "RAY_TMPDIR": home,
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_AUTH_MODE": "disabled",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # keeps every address on loopback
            "RAY_health_check_period_ms": "500",
        }


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)


def descendants(pid):
    found = []
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            found += map(int, listing.read_text().split())
    return [process for child in found for process in (child, *descendants(child))]


def kill_tree(process):
    if process.poll() is None:
        for pid in (process.pid, *descendants(process.pid)):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
    process.wait()


def is_training(node):
    for pid in descendants(node.pid):
        with suppress(OSError):
            if b"ray::run_job" in Path(f"/proc/{pid}/cmdline").read_bytes():
                return True
    return False


@contextmanager
def started(command, environment, log, **options):
    with log.open("w") as output:
        process = subprocess.Popen(
            command, env=environment, stdout=output, stderr=output, **options
        )
    try:
        yield process
    finally:
        kill_tree(process)


@contextmanager
def node(environment, log, *flags):
    command = [RAY, "start", "--block", "--num-cpus=1", "--node-ip-address=127.0.0.1", *flags]
    command += ["--disable-usage-stats", "--object-store-memory=100000000"]
    with started(command, environment | {"PYTHONUNBUFFERED": "1"}, log) as process:
        wait_until(lambda: "runtime started" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        yield process


def test_two_nodes_match_the_local_scores_even_if_one_is_killed(
    environment, local, tmp_path, scores
):
    # The sweeps start from a folder with an agents package of its own, as a user's may.
    (tmp_path / "agents").mkdir()
    (tmp_path / "agents/__init__.py").write_text("")
    head = ["--head", f"--port={ADDRESS.rpartition(':')[2]}", "--include-dashboard=false"]
    with (
        node(environment, tmp_path / "head.log", *head),
        node(environment, tmp_path / "worker.log", f"--address={ADDRESS}") as worker,
    ):
        for name in ("whole", "wounded"):
            out, log = tmp_path / name, tmp_path / f"{name}.log"
            command = [sys.executable, TRAIN, *FLAGS, "--ray-address", ADDRESS, "--out", out]
            with started(command, environment, log, cwd=tmp_path) as sweep:
                wait_until(lambda: is_training(worker) or sweep.poll() is not None)
                if name == "wounded":
                    wait_until(lambda out=out: any(out.glob("*/seed-*")) and is_training(worker))
                    kill_tree(worker)
                    assert len(list(out.glob("*/seed-*"))) < 6
                assert sweep.wait(300) == 0, log.read_text()
            assert scores(out) == scores(local)


@pytest.mark.usefixtures("environment")
def test_an_absent_cluster_is_one_line(capsys):
    assert main(["--ray-address", "127.0.0.1:6398"]) == 2
    assert "no Ray cluster answers" in capsys.readouterr().err
