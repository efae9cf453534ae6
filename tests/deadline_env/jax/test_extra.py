import subprocess
import sys


def run(program):
    return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)


def test_the_package_loads_no_jax():
    assert run("import sys, deadline_env.vector; print('jax' in sys.modules)").stdout == "False\n"


def test_without_the_extra_the_error_says_what_to_install():
    stderr = run("import sys; sys.modules['jax'] = None; import deadline_env.jax").stderr
    assert 'pip install ".[jax]"' in stderr.splitlines()[-1]
