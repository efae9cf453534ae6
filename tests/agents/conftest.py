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
