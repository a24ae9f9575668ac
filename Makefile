PYTHON ?= python3
# The measured logs, which are not part of the project: see replay_logs/README.md.
DATA ?= ../shared/data
BIN := .venv/bin
# Bluetooth's tests need Python 3.12 or later, and skip if there is none.
NEWER_PYTHONS := $(wildcard $(foreach minor,12 13 14, \
	/usr/bin/python3.$(minor) /usr/local/bin/python3.$(minor) \
	$(or $(PYENV_ROOT),$(HOME)/.pyenv)/versions/3.$(minor).*/bin/python))
NEWER_PYTHON ?= $(firstword $(NEWER_PYTHONS))
NEWEST_PYTHON ?= $(lastword $(PYTHON) $(NEWER_PYTHONS))
BLUETOOTH := $(if $(NEWER_PYTHON),.venv-bluetooth/stamp)

.PHONY: run test lint test-slow test-versions test-oldest test-newest test-gateway test-aarch64 \
	test-container replays ablation speed ninety-days paper profiles

run: .venv/demo.stamp
	$(BIN)/socd demo

test: lint $(BLUETOOTH)
	@# Compile once, or every test process would at the same time.
	$(if $(BLUETOOTH),.venv-bluetooth/bin/socd compile &) $(BIN)/socd compile && wait
	@# Many tests wait on a daemon or a broker, so there are more workers than cores.
	$(BIN)/pytest -n $$(($$(nproc) + 1)) --dist worksteal

lint: .venv/dev.stamp
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test-slow: .venv/dev.stamp $(BLUETOOTH)
	$(BIN)/pytest -m slow

test-versions: test-oldest test-newest

test-oldest:
	tests/versions.sh oldest $(PYTHON)

test-newest:
	tests/versions.sh newest $(NEWEST_PYTHON)

test-gateway test-aarch64 test-container: test-%: .venv/dev.stamp
	tests/emulated/$*.sh

replays: .venv/dev.stamp
	$(BIN)/python -m tests.replays.scenarios

ablation: .venv/dev.stamp
	$(BIN)/python -m benchmarks.ablation --data $(DATA)

speed: .venv/dev.stamp
	$(BIN)/python -m benchmarks.speed

ninety-days: .venv/dev.stamp
	$(BIN)/python -m benchmarks.ninety_days --all

paper: .venv/dev.stamp
	$(BIN)/python -m benchmarks.paper --data $(DATA)

profiles: .venv/dev.stamp
	$(BIN)/python -m benchmarks.profiles --data $(DATA)
	$(BIN)/python -m benchmarks.chemistries --data $(DATA)
	$(BIN)/python -m benchmarks.kernels --data $(DATA)

.venv-bluetooth/stamp: pyproject.toml
	$(NEWER_PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --no-compile --editable '.[bluetooth]'
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/%.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
