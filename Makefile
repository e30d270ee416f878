# Needs only Python 3.11 to 3.13 and make. Every target sets up what it uses, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e
# More flags for simopt, such as ARGS="--jobs 4 --fresh".
ARGS ?=
# More than two cores' worth, since many tests wait for other processes.
TEST_PROCESSES ?= 3

.PHONY: demo test test-long reproduce-all reproduce-quick beyond bench compare coverage power

demo: $(VENV)/.base
	$(BIN)/simopt run configs/icfd.yaml $(ARGS)

test: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m compileall -q simopt_cli
	$(BIN)/pytest -q -n $(TEST_PROCESSES) --dist loadgroup -m 'not long'

test-long: $(VENV)/.dev
	$(BIN)/pytest -q -n $(TEST_PROCESSES) --dist loadgroup -m long

reproduce-all: $(VENV)/.base
	$(BIN)/simopt reproduce $(ARGS)

reproduce-quick: $(VENV)/.base
	$(BIN)/simopt reproduce --quick $(ARGS)

beyond: $(VENV)/.base
	$(BIN)/simopt run experiments/beyond/*.yaml --out results/beyond $(ARGS)

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(ARGS)

compare: $(VENV)/.peers
	$(BIN)/python -m benchmarks.compare $(ARGS)

coverage: $(VENV)/.peers
	$(BIN)/python -m benchmarks.coverage $(ARGS)

power: reproduce-all
	$(BIN)/python -m benchmarks.power

$(VENV)/.base: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	touch $@

$(VENV)/.dev: $(VENV)/.base
	$(INSTALL) '.[dev,cluster]'
	touch $@

$(VENV)/.peers: $(VENV)/.base
	$(INSTALL) '.[peers]'
	touch $@
