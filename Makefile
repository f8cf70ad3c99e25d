PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/pip --disable-pip-version-check install --quiet
COMPILED := $(shell grep -rlE '^(import|from) cython' --include='*.py' stream_fc) \
	$(shell find stream_fc -name '*.pxd')
BENCHMARKS := updaters arima replay scale auto_speed accuracy outbreaks anomalies kafka

# An extra's packages alone: asking pip for the extra would compile the project again.
extra = $(BIN)/python -c 'import tomllib; project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
	print(*project["optional-dependencies"]["$(1)"], sep="\n")' | $(PIP) --requirement /dev/stdin

.PHONY: build demo test test-package test-spark sanitize lint docs peers bench soak clean

build: $(VENV)/compiled

$(VENV)/installed: pyproject.toml setup.py
	$(PYTHON) -m venv $(VENV)
	@echo "Installing and compiling: a few minutes, the first time."
	$(PIP) --editable .
	$(BIN)/python -m compileall -q stream_fc connectors
	touch $@ $(VENV)/compiled

$(VENV)/compiled: $(VENV)/installed $(COMPILED)
	@[ -z "$$(find $(COMPILED) -newer $@ 2>&1)" ] || \
		{ $(PIP) cython setuptools && $(BIN)/python setup.py --quiet build_ext --inplace; }
	@touch $@

$(VENV)/with-%: $(VENV)/installed
	$(call extra,$*)
	touch $@

demo: build
	$(BIN)/stream-fc replay configs/respiratory_counts.csv --out out
	@echo
	@echo "Open out/report.html in a browser. For a live feed and its page: $(BIN)/stream-fc demo"

test: build $(VENV)/with-dev
	$(BIN)/pytest --numprocesses auto --dist worksteal

test-package: $(VENV)/with-dev
	$(BIN)/pytest tests/package/test_package.py

test-spark: build $(VENV)/with-dev $(VENV)/with-spark
	$(BIN)/pytest tests/spark/test_spark.py

# The suite on a copy of the tree, built with bounds checks and AddressSanitizer (GCC on Linux).
# Chromium cannot start under the sanitizer.
sanitize: $(VENV)/with-dev
	rm -rf build/sanitize && mkdir -p build/sanitize
	git ls-files -z | xargs -0 cp --parents --target-directory build/sanitize
	cd build/sanitize && STREAM_FC_CHECKED=1 $(abspath $(BIN))/python setup.py --quiet build_ext --inplace
	cd build/sanitize && PYTHONPATH=$$PWD PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$(cc -print-file-name=libasan.so) $$(cc -print-file-name=libstdc++.so)" \
		$(abspath $(BIN))/pytest --numprocesses auto --dist worksteal --ignore tests/report/test_browser.py

lint: $(VENV)/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python typings/link_cimports.py
	$(BIN)/mypy
	$(BIN)/python .ci/check_layers.py

docs: build
	$(BIN)/python docs/generate.py

# statsforecast and Quix Streams pin their own versions, so the benchmarks run them apart.
peers:
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet statsforecast==2.1.1
	$(PYTHON) -m venv .venv-quix
	.venv-quix/bin/pip install --quiet quixstreams==3.28.1

bench: build $(VENV)/with-dev $(VENV)/with-bench peers
	for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name || exit; done

soak: build $(VENV)/with-dev $(VENV)/with-bench
	$(BIN)/python -m benchmarks.soak --minutes 30

clean:
	rm -rf build dist *.egg-info $(VENV) .venv-peers .venv-quix
	find stream_fc -name '*.so' -delete
