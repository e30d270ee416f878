# Needs only Python 3.11 to 3.13 and make. Every target sets up what it uses, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e
# More flags for simopt, such as ARGS="--jobs 4 --fresh".
ARGS ?=
# More than two cores' worth, since many tests wait for other processes.
TEST_PROCESSES ?= 3
PYTEST := $(BIN)/pytest -q -rfEs -n $(TEST_PROCESSES) --dist loadgroup

.PHONY: demo test test-long reproduce-all reproduce-quick beyond bench bench-release compare ablate ablate-fronts start-from coverage rare indices power

demo: $(VENV)/.base
	$(BIN)/simopt run configs/icfd.yaml $(ARGS)

test: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m compileall -q simopt_cli
	$(PYTEST) -m 'not long'

test-long: $(VENV)/.dev-long
	$(PYTEST) -m long

reproduce-all: $(VENV)/.base
	$(BIN)/simopt reproduce $(ARGS)

reproduce-quick: $(VENV)/.base
	$(BIN)/simopt reproduce --quick $(ARGS)

beyond: $(VENV)/.base
	$(BIN)/simopt run experiments/beyond/*.yaml --out results/beyond $(ARGS)

bench: $(VENV)/.dev-long
	$(BIN)/python -m compileall -q simopt_cli
	$(BIN)/python -m benchmarks $(ARGS)

bench-release: $(VENV)/.dev
	$(BIN)/python -m benchmarks.release $(ARGS)

compare: $(VENV)/.peers
	$(BIN)/python -m benchmarks.compare $(ARGS)

ablate: $(VENV)/.peers
	$(BIN)/python -m benchmarks.compare.ablation $(ARGS)

ablate-fronts: $(VENV)/.peers
	$(BIN)/python -m benchmarks.compare.fronts.ablation $(ARGS)

start-from: $(VENV)/.peers
	$(BIN)/python -m benchmarks.compare.start_from

coverage: $(VENV)/.peers
	$(BIN)/python -m benchmarks.coverage $(ARGS)

rare: $(VENV)/.peers
	$(BIN)/python -m benchmarks.rare $(ARGS)

indices: $(VENV)/.peers
	$(BIN)/python -m benchmarks.indices $(ARGS)

power: reproduce-all
	$(BIN)/python -m benchmarks.power

$(VENV)/.base: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	touch $@

# Pip would compile on one core, and the libraries' own tests too. Compiling on import is no way out, since many CI
# machines set PYTHONDONTWRITEBYTECODE. A library may ship a file that does not compile, which pip lets pass as well.
$(VENV)/.dev $(VENV)/.dev-long $(VENV)/.peers: $(VENV)/.%: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) '.[$*]' --no-compile
	-$(BIN)/python -m compileall -qq -j 0 -x '/tests?/' $(VENV)/lib
	touch $@ $(VENV)/.base
