"""A real two-node Ray cluster. Run with `make test-ray`, which allows only loopback."""

import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pytest

from agents.cli import main

pytestmark = pytest.mark.ray

TRAIN = Path(__file__).parents[3] / "train.py"
NODE = {"num_cpus": 1, "node_ip_address": "127.0.0.1", "object_store_memory": 100_000_000}
FLAGS = ["--algo", "ppo,sac,pathwise", "--steps", "60000", "--seeds", "2"]


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    assert main([*FLAGS, "--out", str(folder)]) == 0
    return folder


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """Ray's settings, which it reads on import, and which the sweeps inherit."""
    if Path("/proc/net/route").read_text().splitlines()[1:]:
        pytest.fail(f"Ray may start only where there is just loopback: {socket.if_nameindex()}")
    with tempfile.TemporaryDirectory(dir="/tmp") as home:  # its sockets need a short path
        # Without this file Ray asks the cloud providers' metadata services where it is.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        monkeypatch.setenv("HOME", home)
        monkeypatch.setenv("RAY_TMPDIR", home)
        monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
        monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")  # every address is 127.0.0.1
        monkeypatch.setenv("RAY_health_check_period_ms", "500")
        monkeypatch.setenv("RAY_worker_niceness", "0")  # or any other load starves the jobs
        yield


@pytest.fixture
def cluster(loopback_only):
    from ray.cluster_utils import Cluster

    cluster = Cluster(initialize_head=True, head_node_args={**NODE, "include_dashboard": False})
    yield cluster
    cluster.shutdown()


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


def is_training(node):
    raylet = node.all_processes["raylet"][0].process.pid
    with suppress(OSError):  # a process may end while it is read
        for listing in Path(f"/proc/{raylet}/task").glob("*/children"):
            for pid in listing.read_text().split():
                if b"ray::run_job" in Path(f"/proc/{pid}/cmdline").read_bytes():
                    return True
    return False


@pytest.mark.parametrize("kill_worker", [False, True])
def test_two_nodes_give_the_local_scores(kill_worker, cluster, local, tmp_path, scores):
    worker = cluster.add_node(**NODE)
    # The sweep starts from a folder with an agents package of its own, as a user's may.
    (tmp_path / "agents").mkdir()
    (tmp_path / "agents/__init__.py").write_text("")
    out = tmp_path / "run"
    command = [sys.executable, TRAIN, *FLAGS, "--ray-address", cluster.address, "--out", out]
    sweep = subprocess.Popen(command, cwd=tmp_path)
    try:
        wait_until(lambda: any(out.glob("[!.]*/seed-*")) and is_training(worker))
        if kill_worker:
            cluster.remove_node(worker, allow_graceful=False)
        assert sweep.wait(300) == 0
    finally:
        sweep.kill()
    assert scores(out) == scores(local)


@pytest.mark.parametrize("algo", ["pathwise", "ippo"])
def test_several_links_give_the_local_scores(algo, cluster, tmp_path, scores):
    flags = ["--links", "2", "-T", "2", "--algo", algo, "--steps", "8000", "--out"]
    assert main([*flags, str(tmp_path / "local")]) == 0
    command = [sys.executable, TRAIN, *flags, tmp_path / "ray", "--ray-address", cluster.address]
    subprocess.run(command, check=True, timeout=300)
    assert scores(tmp_path / "ray") == scores(tmp_path / "local")


def test_an_absent_cluster_is_one_line(capsys):
    assert main(["--ray-address", "127.0.0.1:6398"]) == 2
    assert "no Ray cluster answers" in capsys.readouterr().err


def test_a_node_with_other_versions_is_one_line(cluster, tmp_path):
    program = (
        "import sys; from agents.cli import main; from importlib import metadata; "
        "real = metadata.version; "
        "metadata.version = lambda name: '0.1' if name == 'scipy' else real(name); "
        "sys.exit(main())"
    )
    flags = ["--algo", "pathwise", "--steps", "2000", "--seeds", "2", "--out", tmp_path / "run"]
    command = [sys.executable, "-c", program, *flags, "--ray-address", cluster.address]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    (line,) = (line for line in said.splitlines() if "warning" in line.lower() and "node" in line)
    assert "127.0.0.1 has scipy" in line and "(here 0.1), so" in line


def test_another_version_of_ray_is_one_line(cluster, tmp_path):
    program = (
        "import ray, sys; from agents.cli import main; ray.__version__ = '2.0'; sys.exit(main())"
    )
    flags = ["--ray-address", cluster.address, "--out", tmp_path / "run"]
    ended = subprocess.run([sys.executable, "-c", program, *flags], capture_output=True, text=True)
    assert ended.returncode == 2 and "Traceback" not in ended.stderr
    assert "Version mismatch" in ended.stderr.splitlines()[-1]
