PYTHON ?= python3
# The Pythons that wheels are built for.
PYTHONS ?= $(PYTHON)
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/pip --disable-pip-version-check install --quiet
COMPILED := $(shell grep -rlE '^(import|from) cython' --include='*.py' stream_fc) \
	$(shell find stream_fc -name '*.pxd')
WHEEL_TOOLS := $(abspath build/wheel-tools/bin)
BENCHMARKS := updaters arima replay daily_replay memory daemon scale auto_speed accuracy leaderboards flusight auto_members nowcast outbreaks incidents anomalies kafka kafka_stalls

# An extra's packages alone: asking pip for the extra would compile the project again.
extra = $(BIN)/python -c 'import tomllib; project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
	print(*project["optional-dependencies"]["$(1)"], sep="\n")' | $(PIP) --requirement /dev/stdin

# A copy of the tracked files, to be built with other flags.
copy = rm -rf $(1) && mkdir -p $(1) && git ls-files -z | xargs -0 cp --parents --target-directory $(1)

.PHONY: build demo test test-spark sanitize lint docs docs-refresh peers bench soak clean
.PHONY: kafka-demo test-kafka test-kafka-cluster
.PHONY: wheel test-wheel test-git test-package coverage lint-js lint-workflow hooks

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

kafka-demo: build
	@$(BIN)/python -m tests.support.kafka_demo

test: build $(VENV)/with-dev
	$(BIN)/pytest --numprocesses auto --dist worksteal

# These tests mostly wait, so more of them run at once than there are cores.
test-kafka: build $(VENV)/with-dev
	$(BIN)/pytest --numprocesses 4 --dist loadgroup tests/connectors/kafka/one_broker

test-kafka-cluster: build $(VENV)/with-dev
	$(BIN)/pytest tests/connectors/kafka/three_brokers

# The sdist, and from it a manylinux wheel for each of PYTHONS, in dist/ (Linux only).
wheel:
	rm -rf dist build/wheels
	$(PYTHON) -m venv build/wheel-tools
	$(WHEEL_TOOLS)/pip --disable-pip-version-check install --quiet auditwheel build patchelf
	$(WHEEL_TOOLS)/python -m build --quiet --sdist
	for python in $(PYTHONS); do $(WHEEL_TOOLS)/pip --disable-pip-version-check --python "$$(command -v $$python)" \
		wheel --quiet --no-deps --wheel-dir build/wheels dist/*.tar.gz || exit; done
	PATH="$(WHEEL_TOOLS):$$PATH" auditwheel repair --strip --wheel-dir dist build/wheels/*.whl

test-wheel: wheel build $(VENV)/with-dev
	PYTHONS="$(PYTHONS)" $(BIN)/pytest tests/package/test_package.py -k repaired_wheel

test-git: build $(VENV)/with-dev
	$(BIN)/pytest tests/package/test_package.py -k from_git

test-package: test-wheel test-git

test-spark: build $(VENV)/with-dev $(VENV)/with-spark
	$(BIN)/pytest tests/spark/test_spark.py

# The suite on a copy of the tree, built with bounds checks and AddressSanitizer (GCC on Linux).
# Chromium cannot start under the sanitizer.
sanitize: $(VENV)/with-dev
	$(call copy,build/sanitize)
	cd build/sanitize && STREAM_FC_CHECKED=1 $(abspath $(BIN))/python setup.py --quiet build_ext --inplace
	cd build/sanitize && PYTHONPATH=$$PWD PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$(cc -print-file-name=libasan.so) $$(cc -print-file-name=libstdc++.so)" \
		$(abspath $(BIN))/pytest --numprocesses auto --dist worksteal --ignore tests/report/test_browser.py

# Line coverage of plain and compiled modules together (GCC on Linux). TESTS narrows the run.
coverage: $(VENV)/with-dev
	$(call copy,build/coverage)
	cd build/coverage && export PYTHONPATH=$$PWD PATH="$(abspath $(BIN)):$$PATH" && \
		STREAM_FC_COVERAGE=1 python setup.py --quiet build_ext --inplace && \
		cp -r connectors stream_fc/ && \
		{ coverage run -m pytest --numprocesses auto --dist worksteal $(TESTS); status=$$?; } && \
		coverage combine --quiet && python .ci/add_compiled_coverage.py && \
		coverage report && coverage html && exit $$status

lint: $(VENV)/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python typings/link_cimports.py
	$(BIN)/mypy
	$(BIN)/python .ci/check_layers.py

lint-js:
	npx --yes @biomejs/biome@2.6.11 lint --error-on-warnings

lint-workflow:
	actionlint

hooks: $(VENV)/with-dev
	$(BIN)/pre-commit install

# The manual as a site. Any warning, such as a broken link, is an error.
docs: build $(VENV)/with-docs
	$(BIN)/python docs/generate.py
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/tools . build/site
	@echo "Open build/site/index.html in a browser."

# The reference, the output that the pages show, and their pictures (which need Chromium).
docs-refresh: build $(VENV)/with-dev $(VENV)/with-docs
	$(BIN)/python -m docs.tools.refresh

# statsforecast and Quix Streams pin their own versions, so the benchmarks run them apart.
peers:
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet statsforecast==2.1.1
	$(PYTHON) -m venv .venv-quix
	.venv-quix/bin/pip install --quiet quixstreams==3.28.1

bench: build $(VENV)/with-dev $(VENV)/with-bench peers
	failed=; for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name || failed="$$failed $$name"; done; \
		[ -z "$$failed" ] || { echo "These benchmarks failed:$$failed"; exit 1; }

soak: build $(VENV)/with-dev $(VENV)/with-bench
	$(BIN)/python -m benchmarks.soak --minutes 30

clean:
	rm -rf build dist *.egg-info $(VENV) .venv-peers .venv-quix
	find stream_fc -name '*.so' -delete
