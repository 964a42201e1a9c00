# Each target sets up what it needs in $(VENV). It takes only Python 3.11 or later, and make.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
CREATE ?= $(PYTHON) -m venv
# The command that installs into the Python named after it. It may be "uv pip install --python".
INSTALL ?=
PIP = $(if $(INSTALL),$(INSTALL) $(BIN)/python,$(BIN)/python -m pip install --quiet)

# The first give the README's figures of speed. The studies are long simulations.
BENCHMARKS = speed peers
STUDIES = readiness study_calibration fit_calibration fleet trend silence lifetimes regression \
	absorption hidden forecast reading process

.PHONY: demo test lint bench studies bench-quick
.PRECIOUS: $(VENV)/.with-%

demo: $(VENV)/.installed
	$(BIN)/sojourn demo --out demo

test: $(VENV)/.with-test
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: NAMES = $(BENCHMARKS)
studies: NAMES = $(STUDIES)
bench-quick: NAMES = $(BENCHMARKS) $(STUDIES)
# Every script runs, even if one before it misses a target.
bench studies bench-quick: $(VENV)/.with-bench
	@status=0; for name in $(NAMES); do \
		echo "== $$name"; \
		OMP_NUM_THREADS=1 $(BIN)/python benchmarks/$$name.py $(if $(findstring quick,$@),--quick) \
			|| status=1; \
	done; exit $$status

$(BIN)/python:
	$(CREATE) $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(PIP) --editable .
	touch $@

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(PIP) --editable ".[$*]"
	touch $@
