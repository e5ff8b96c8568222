PYTHON ?= python3
BIN := .venv/bin
# The public datasets, if you have them; see docs/results/README.md.
DATA ?=
OLD ?= .venv-oldest
NEW ?= .venv-newest
# The newest Python for which every dependency has a wheel. The README names it too.
NEWEST_PYTHON ?= 3.14
# These test our own logic, or a browser, rather than our use of a library.
NOT_ON_NEWEST := tests/tracking tests/tuning tests/pipeline/test_any_setting.py tests/report/test_report_browser.py
TESTS ?= -n 2 --dist worksteal

.PHONY: demo test oldest newest lint bench

demo: .venv/.base
	$(BIN)/dwmgipt detect sample_data/images -o out/demo --recursive --overwrite \
		--save target,background,mask,overlay

test: .venv/.dev
	$(BIN)/pytest $(TESTS)

# The main job, and then the tests, on the oldest versions that pyproject.toml allows.
oldest: $(OLD)/.dev
	$(OLD)/bin/dwmgipt detect sample_data/images -o out/oldest --recursive --overwrite --track \
		--save target,background,mask,overlay,annotated
	$(OLD)/bin/dwmgipt detect out/oldest/annotated -o out/oldest-video --overwrite
	$(OLD)/bin/dwmgipt report out/oldest
	$(OLD)/bin/pytest $(TESTS)

# The README's first command, and then the tests, from a built wheel with the newest versions of everything.
newest: $(NEW)/bin/python
	rm -rf $(NEW)/dist
	$(NEW)/bin/python -m pip wheel --quiet --no-deps --wheel-dir $(NEW)/dist .
	$(NEW)/bin/python -m pip uninstall --quiet --yes dwmgipt
	$(NEW)/bin/python -m pip install --quiet --upgrade --upgrade-strategy eager --only-binary :all: \
		"$$(echo $(NEW)/dist/*.whl)[test]"
	$(NEW)/bin/python -m pip install --quiet --no-deps pyirstdmetrics==1.0.2
	$(NEW)/bin/dwmgipt detect sample_data/roost -o out/newest --overwrite --moving --join \
		--line 191,80,0,80 --save events | grep '6 tracks'
	$(NEW)/bin/pytest $(TESTS) $(addprefix --ignore=,$(NOT_ON_NEWEST))

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.dev
	$(BIN)/python benchmarks/speed.py $(DATA)

.venv/.base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

# pyirstdmetrics pins NumPy 1 but runs on NumPy 2, so it comes without its pins.
.venv/.dev: .venv/.base
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/pip install --quiet --no-deps pyirstdmetrics==1.0.2
	touch $@

$(OLD)/.dev: pyproject.toml
	$(PYTHON) -m venv $(OLD)
	$(OLD)/bin/python .ci/oldest.py > $(OLD)/pins.txt
	$(OLD)/bin/pip install --quiet --constraint $(OLD)/pins.txt --only-binary :all: --editable '.[dev]'
	$(OLD)/bin/pip install --quiet --no-deps pyirstdmetrics==1.0.2
	touch $@

$(NEW)/bin/python:
	python$(NEWEST_PYTHON) -m venv $(NEW) 2>/dev/null \
		|| micromamba create --quiet --yes --prefix $(abspath $(NEW)) --channel conda-forge python=$(NEWEST_PYTHON) pip
