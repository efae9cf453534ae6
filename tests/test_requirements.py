import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


@pytest.mark.parametrize("extra", ["tensorboard", "dev"])
def test_no_tensorboard_that_fails_on_numpy_2_is_allowed(extra):
    """Up to 2.17.0 it uses `np.string_`, which NumPy 2 removed."""
    listed = map(Requirement, PROJECT["optional-dependencies"][extra])
    (allowed,) = (each.specifier for each in listed if each.name == "tensorboard")
    assert list(allowed.filter(["2.16.2", "2.17.0", "2.17.1"])) == ["2.17.1"]


def pinned_in(name):
    lines = (ROOT / "examples" / "requirements" / name).read_text().splitlines()
    requirements = [Requirement(line) for line in lines if not line.startswith("#")]
    assert all(str(each.specifier).startswith("==") for each in requirements)
    return {each.name for each in requirements}


def test_d3rlpys_folder_hides_none_of_the_tested_libraries():
    """It comes first on the path, so an old Gymnasium in it would replace the tested one."""
    needed = {Requirement(line).name for line in PROJECT["dependencies"]}
    assert pinned_in("d3rlpy.txt").isdisjoint(pinned_in("examples.txt") | needed)
