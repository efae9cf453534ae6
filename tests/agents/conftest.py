import csv

import pytest


@pytest.fixture(scope="session")
def read_results():
    def read(folder, name="results.csv"):
        with (folder / name).open() as file:
            return list(csv.DictReader(file))

    return read


@pytest.fixture(scope="session")
def scores(read_results):
    """Everything in a results.csv but the times."""
    return lambda folder: [{**row, "seconds": None} for row in read_results(folder)]


@pytest.fixture
def undrawn(monkeypatch):
    """Rendering the pictures is most of a short run's time. This lists them instead."""
    paths = []
    # Not `plotting.save`: a module that is first imported meanwhile would keep the stand-in.
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    monkeypatch.setattr(
        "baselines.reports.plotting.write_atomically", lambda path, _: paths.append(path)
    )
    return paths


@pytest.fixture(scope="module")
def in_process():
    """Run train.py's jobs here, which spares loading torch again, and lets a test reach in."""
    from agents import cli
    from agents.runs.jobs import run_job

    def run_here(jobs, processes):
        for job in jobs:
            events = []
            events.append(run_job(job, events.append))
            yield from ((job, event) for event in events)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cli, "run_locally", run_here)
        yield
