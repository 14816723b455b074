PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# The tests start many interpreters, which should each find the code compiled.
unexport PYTHONDONTWRITEBYTECODE

QUICK_TESTS = gsaflow tests/core/test_problem.py tests/results tests/store/test_store.py \
	tests/test_indicators.py tests/test_optuna.py tests/test_releases.py tests/run/test_asktell.py \
	tests/workers/test_cluster.py::test_a_study_runs_on_dask
QUICK_EXTRAS = report,plot,optuna,pandas,dask,testing

.PHONY: demo docs figures test test-slow test-long test-lowest test-newest lint peers

demo: $(VENV)/.plot $(VENV)/.report
	rm -f out/demo/run.db*
	$(BIN)/gsaflow run recipes/spring.py --budget 1000 --out out/demo

docs: $(VENV)/.docs
	PATH="$(abspath $(BIN)):$$PATH" NO_MKDOCS_2_WARNING=1 mkdocs build

# The dependencies at the lowest versions that pyproject.toml allows.
test-lowest: $(VENV)/.dev
	$(BIN)/python .ci/lowest.py > $(VENV)/lowest.txt
	$(PYTHON) -m venv $(VENV)/lowest
	$(VENV)/lowest/bin/python -m pip install --quiet --no-compile -r $(VENV)/lowest.txt pytest pytest-xdist -e .
	OPENBLAS_NUM_THREADS=1 $(VENV)/lowest/bin/python -m pytest -q -n 2 -m "not slow and not long" $(QUICK_TESTS) tests/warmstart

# The newest Python that conda-forge has; without micromamba, the newest on the PATH.
test-newest:
	rm -rf $(VENV)/newest
	$$(.ci/newest-python $(VENV)/conda) -m venv $(VENV)/newest
	$(VENV)/newest/bin/python -V
	$(VENV)/newest/bin/python -m pip install --quiet --no-compile pytest pytest-xdist -e ".[$(QUICK_EXTRAS)]"
	OPENBLAS_NUM_THREADS=1 $(VENV)/newest/bin/python -m pytest -q -n 2 -m "not slow and not long" $(QUICK_TESTS)

test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 3 --dist worksteal -m "not slow and not long"

test-slow: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 3 --dist worksteal -m "slow and not long"

# Some of these take longer than the other tests' limit for a hang.
test-long: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 3 --dist worksteal -m long -o faulthandler_timeout=1200

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Reruns what is stale, and writes the manual's tables. ONLY=gradients,savings narrows it.
figures: $(VENV)/.peers
	$(BIN)/python recipes/experiments/figures.py $(if $(ONLY),--only $(ONLY))

# What the comparisons under recipes/experiments need.
peers: $(VENV)/.peers

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# A stamp for each extra that has been installed.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@
