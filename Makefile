PYTHON ?= python3
# The measured logs, which are not part of the project: see replay_logs/README.md.
DATA ?= ../shared/data
BIN := .venv/bin

.PHONY: run test lint test-slow test-gateway test-aarch64 speed ninety-days paper profiles

run: .venv/demo.stamp
	$(BIN)/socd demo

test: lint
	@# Compile once, or every test process would at the same time.
	$(BIN)/python -c "import socd; socd.PackEstimator(socd.load_profile('samsung-30t'))"
	@# Many tests wait on a daemon or a broker, so there are more workers than cores.
	$(BIN)/pytest -n $$(($$(nproc) + 1)) --dist worksteal

lint: .venv/dev.stamp
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test-slow: .venv/dev.stamp
	$(BIN)/pytest -m slow

test-gateway test-aarch64: test-%: .venv/dev.stamp
	tests/emulated/$*.sh

speed: .venv/dev.stamp
	$(BIN)/python -m benchmarks.speed

ninety-days: .venv/dev.stamp
	$(BIN)/python -m benchmarks.ninety_days

paper profiles: .venv/dev.stamp
	$(BIN)/python -m benchmarks.$@ --data $(DATA)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/%.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
