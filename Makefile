PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-train lint bench sample-data clean

demo: $(VENV)/.installed
	mkdir -p demo
	$(BIN)/vsr upscale sample_data/clip.mp4 -o demo/lanczos.mp4 --scale 3 --method lanczos --overwrite --quiet
	$(BIN)/vsr upscale sample_data/clip.mp4 -o demo/vsr.mp4 --scale 3 --overwrite \
		--reference sample_data/clip_truth.mp4 --report demo/report.json --report demo/report.csv
	@echo "Play demo/vsr.mp4 beside demo/lanczos.mp4. The scores are in demo/report.json."

test: lint
	$(BIN)/pytest --quiet --numprocesses auto

test-train: $(VENV)/.installed-dev
	$(BIN)/python -m pip install --quiet --editable ".[train]"
	$(BIN)/mypy
	$(BIN)/pytest --quiet tests/with_torch

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks

sample-data: $(VENV)/.installed
	$(BIN)/python sample_data/generate.py

clean:
	rm -rf demo build dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed
