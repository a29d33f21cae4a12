PYTHON ?= python3
BIN := .venv/bin
# rpy2 installs only where R is.
ifeq ($(shell command -v R),)
EXTRAS := dev
else
EXTRAS := dev,r
endif
READY := .venv/.ready-$(EXTRAS)

.PHONY: demo test lint docs bench study

demo: $(READY)
	$(BIN)/mmppstat fit data/coal.csv --window 1851 1963 --time-unit year --plot coal.png
	$(BIN)/mmppstat report data/coal.csv --window 1851 1963 --time-unit year

test: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python docs/examples.py
	$(BIN)/sphinx-build -q -W --keep-going docs build/docs

bench: $(READY)
	$(BIN)/python -m benchmarks.peer
	$(BIN)/python -m benchmarks.bootstrap
	$(BIN)/python -m benchmarks.samplers
	$(BIN)/python -m benchmarks.catalogues
	$(BIN)/python -m benchmarks.space_time
	$(BIN)/python -m benchmarks.triggering
	$(BIN)/python -m benchmarks.subjects
	$(BIN)/python -m benchmarks.logs
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.from_r
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.variants
	$(BIN)/python -m benchmarks.startup

study: $(READY)
	$(BIN)/python -m studies.frequentist
	$(BIN)/python -m studies.bayesian
	$(BIN)/python -m studies.catalogues
	$(BIN)/python -m studies.earthquakes
	$(BIN)/python -m studies.ridgecrest
	$(BIN)/python -m studies.triggering
	$(BIN)/python -m studies.subjects
	$(BIN)/python -m studies.logs
	$(BIN)/python -m studies.alerts
	$(BIN)/python -m studies.own_model
	$(BIN)/python -m studies.robustness

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[$(EXTRAS)]"
	touch $@
