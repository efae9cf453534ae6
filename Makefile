PYTHON ?= python3
BIN := .venv/bin
PIP_INSTALL := -m pip install --quiet
PYTEST := -m pytest --numprocesses=logical --maxprocesses=4 --dist=loadfile

.PHONY: train test lint docs test-slow test-ray test-jax test-oldest test-light test-install integrations benchmarks

train: .venv/installed
	$(BIN)/python train.py $(ARGS)

test: .venv/installed
	$(BIN)/python $(PYTEST) $(ARGS)

test-slow: .venv/installed
	$(BIN)/python $(PYTEST) -m slow $(ARGS)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The pages hold docstrings and results, so every build reads them all afresh.
docs: .venv-docs/installed
	rm -rf docs/_build
	.venv-docs/bin/sphinx-build --quiet --fail-on-warning --nitpicky docs docs/_build
	@echo "Open docs/_build/index.html"

# Ray looks for outside addresses, so it runs where there is only loopback. Linux only.
test-ray: .venv/installed
	$(BIN)/python $(PIP_INSTALL) -c requirements.txt ray==2.61.0
	scripts/loopback-only $(BIN)/python -m pytest -m ray

# gymnax needs an older Gymnasium than the tested one, so this shares the examples' environment.
test-jax:
	$(PYTHON) examples/run_all.py --install
	.venv-examples/bin/python -m pytest tests/deadline_env/jax "tests/test_docs.py::test_snippets_run[docs/jax.md]" $(ARGS)

# The oldest Gymnasium allowed, laid over the tested versions.
test-oldest: .venv/installed
	$(BIN)/python $(PIP_INSTALL) --no-deps --upgrade --target .venv/oldest gymnasium==1.2.2
	PYTHONPATH=$(CURDIR)/.venv/oldest $(BIN)/python $(PYTEST) $(ARGS)

# The tests that need no torch, on another Python: make test-light PYTHON=python3.13
test-light:
	$(PYTHON) -m venv --clear .venv-light
	.venv-light/bin/python $(PIP_INSTALL) -c requirements.txt filelock gymnasium hypothesis \
		matplotlib openpyxl pandas pettingzoo pytest pytest-xdist scipy tqdm
	.venv-light/bin/python $(PIP_INSTALL) --no-deps -e .
	.venv-light/bin/python $(PYTEST) --ignore=tests/agents

test-install: .venv/installed
	scripts/check-install

integrations:
	$(PYTHON) examples/run_all.py $(ARGS)

benchmarks: .venv/installed
	$(BIN)/python $(PIP_INSTALL) -c requirements.txt mpe2==1.2.0 quantecon==0.11.4
	$(BIN)/python benchmarks/speed.py $(ARGS)

.venv/installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python $(PIP_INSTALL) -r requirements.txt
	$(BIN)/python $(PIP_INSTALL) --no-deps -e .
	touch $@

.venv-docs/installed: docs/requirements.txt requirements.txt
	$(PYTHON) -m venv .venv-docs
	.venv-docs/bin/python $(PIP_INSTALL) -r docs/requirements.txt
	touch $@
