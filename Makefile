PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo)

.PHONY: demo test test-lowest test-page browser test-train lint bench sample-data clean

demo: $(VENV)/.installed
	mkdir -p demo
	$(BIN)/vsr upscale sample_data/clip.mp4 -o demo/vsr.mp4 --scale 3 --overwrite \
		--reference sample_data/clip_truth.mp4 --side-by-side demo/side_by_side.mp4 \
		--report demo/report.html --report demo/report.json --report demo/report.csv
	@echo "Play demo/side_by_side.mp4, or the result alone in demo/vsr.mp4. Open demo/report.html in a browser."

test: lint
	$(BIN)/pytest --quiet --numprocesses auto

# The same tests, on the oldest series of each dependency that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv build/lowest
	sed -n '/^dependencies/,/^]/s/^ *"\([a-z0-9-]*\)>=\([0-9.]*\).*/\1==\2.*/p' pyproject.toml >build/lowest/floors.txt
	build/lowest/bin/python -m pip install --quiet --constraint build/lowest/floors.txt --editable . \
		distributed hatchling onnx pytest pytest-xdist scikit-image
	build/lowest/bin/pytest --quiet --numprocesses auto

test-page: $(VENV)/.installed-dev browser
	$(BIN)/pytest --quiet tests/with_browser

browser:
	command -v chromedriver >/dev/null || { $(AS_ROOT) apt-get update -qq && \
		$(AS_ROOT) apt-get install -qq --yes --no-install-recommends chromium chromium-driver >/dev/null; }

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
	$(BIN)/python -m benchmarks $(if $(SETS),--sets "$(SETS)") $(ARGS)

sample-data: $(VENV)/.installed
	$(BIN)/python sample_data/generate.py

clean:
	rm -rf demo build dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# pip compiles on one core, and the packages' own tests too, which doubles the wait.
$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	-$(BIN)/python -m compileall -qq -j 0 -x /tests/ $(VENV)/lib vsr_cli
	touch $@ $(VENV)/.installed
