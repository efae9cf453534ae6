import json
import warnings

import numpy as np
import pytest

from deadline_env.traces import read_trace


@pytest.fixture(autouse=True)
def _no_warning_unless_expected():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read text, bytes, or a dict of columns as a CSV file."""

    def read_content(content, *args, **options):
        if isinstance(content, dict):
            rows = [content, *zip(*content.values(), strict=True)]
            content = "".join(",".join(map(str, row)) + "\n" for row in rows)
        path = tmp_path_factory.getbasetemp() / "trace"
        path.unlink(missing_ok=True)  # An earlier array may still be mapped to it.
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trace(path, *args, **options)

    return read_content


@pytest.fixture
def clean():
    """400 readings in dBm."""
    return np.round(np.random.default_rng(0).normal(-80, 2, 400)).astype(int).tolist()


@pytest.fixture
def walk():
    """200 readings in dBm that drift, as those of a moving radio do."""
    return (-70 + np.random.default_rng(3).normal(0, 1.5, 200).cumsum()).round().astype(int)


@pytest.fixture(params=["csv", "json lines"])
def read_as(request, read):
    """Read a dict of columns, once as text and once as JSON."""

    def read_columns(columns, *args, **options):
        if request.param != "csv":
            rows = zip(*(np.asarray(cells).tolist() for cells in columns.values()), strict=True)
            columns = "\n".join(json.dumps(dict(zip(columns, row, strict=True))) for row in rows)
        return read(columns, *args, **options)

    return read_columns


@pytest.fixture
def assert_reads():
    """Check a trace against readings in dB, at unit mean gain."""

    def check(trace, decibels, starts=(0,), skipped=None):
        gains = 10 ** (np.array(decibels, dtype=float) / 10)
        np.testing.assert_allclose(trace.gains, gains / gains.mean(), rtol=1e-12)
        assert (trace.starts.tolist(), trace.skipped) == (list(starts), skipped or {})

    return check
