# Each target sets up what it needs in $(VENV). It takes only Python 3.11 or later, and make.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
BENCHMARKS = peers fit_calibration study_calibration fleet process reading

.PHONY: demo test lint bench bench-quick
.PRECIOUS: $(VENV)/.with-%

demo: $(VENV)/.installed
	$(BIN)/sojourn analyze sojourn/examples/patrol_simulated.csv \
		--ready deployment,standby,daily_maintenance_1,daily_maintenance_2 --out demo

test: $(VENV)/.with-test
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Every benchmark runs, even if one before it misses a target.
bench bench-quick: $(VENV)/.with-bench
	@status=0; for name in $(BENCHMARKS); do \
		echo "== $$name"; \
		OMP_NUM_THREADS=1 $(BIN)/python benchmarks/$$name.py $(if $(findstring quick,$@),--quick) \
			|| status=1; \
	done; exit $$status

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
