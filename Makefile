PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: peers build demo test lint clean

$(VENV)/installed: pyproject.toml setup.py
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

build: $(VENV)/installed
	$(BIN)/python setup.py --quiet build_ext --inplace

demo: build
	$(BIN)/stream-fc replay configs/respiratory_counts.csv --out out

test: build
	$(BIN)/pytest --numprocesses auto

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python typings/link_cimports.py
	$(BIN)/mypy
	$(BIN)/lint-imports

# statsforecast pins its own versions, so the benchmarks run it apart.
peers:
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet statsforecast==2.1.1

clean:
	rm -rf build dist out *.egg-info $(VENV)
	find stream_fc -name '*.so' -delete
