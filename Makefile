PYTHON ?= python3
VENV ?= .venv
# The tests pin PyTorch, which changes often and is large. Users get the range of the extra `train`.
TORCH_VERSION ?= 2.13.0
BIN := $(VENV)/bin
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo)

# Every target that uses $(VENV) waits for the same stamp: that of the largest installation which any goal needs.
# So even with --jobs, pip never runs twice at once there, nor while anything else does.
ifneq ($(filter test-train test-torch,$(MAKECMDGOALS)),)
INSTALLED := $(VENV)/.installed-torch-$(TORCH_VERSION)
else ifneq ($(filter test test-slow test-page lint typecheck bench,$(MAKECMDGOALS)),)
INSTALLED := $(VENV)/.installed-dev
else
INSTALLED := $(VENV)/.installed
endif

.PHONY: demo test test-slow test-lowest test-page browser test-train test-torch lint typecheck bench manual sample-data clean

demo: $(INSTALLED)
	mkdir -p demo
	$(BIN)/vsr upscale sample_data/clip.mp4 -o demo/vsr.mp4 --scale 3 --overwrite \
		--reference sample_data/clip_truth.mp4 --side-by-side demo/side_by_side.mp4 \
		--report demo/report.html --report demo/report.json --report demo/report.csv
	@echo "Play demo/side_by_side.mp4, or the result alone in demo/vsr.mp4. Open demo/report.html in a browser."

test: lint
	$(BIN)/pytest --quiet --numprocesses auto -m "not slow"

test-slow: $(INSTALLED)
	$(BIN)/pytest --quiet --numprocesses auto -m slow

# The same tests, on the oldest series of each dependency that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv build/lowest
	sed -n '/^dependencies/,/^]/s/^ *"\([a-z0-9-]*\)>=\([0-9.]*\).*/\1==\2.*/p' pyproject.toml >build/lowest/floors.txt
	build/lowest/bin/python -m pip install --quiet --constraint build/lowest/floors.txt --editable . \
		distributed hatchling onnx pytest pytest-xdist scikit-image
	build/lowest/bin/pytest --quiet --numprocesses auto

test-page: $(INSTALLED) browser
	$(BIN)/pytest --quiet tests/with_browser

browser:
	command -v chromedriver >/dev/null || { $(AS_ROOT) apt-get update -qq && \
		$(AS_ROOT) apt-get install -qq --yes --no-install-recommends chromium chromium-driver >/dev/null; }

test-train: typecheck test-torch

# One thread, because PyTorch's threads spin while they wait, which doubles the work when the cores are shared.
test-torch: $(INSTALLED)
	OMP_NUM_THREADS=1 $(BIN)/pytest --quiet tests/with_torch

lint: $(INSTALLED) typecheck
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports

typecheck: $(INSTALLED)
	$(BIN)/mypy

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks $(if $(SETS),--sets "$(SETS)") $(ARGS)

# Writes the table of options from their declarations.
manual: $(INSTALLED)
	$(BIN)/python -m vsr_cli.options.manual docs/command-line.md

sample-data: $(INSTALLED)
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

$(VENV)/.installed-torch-$(TORCH_VERSION): $(VENV)/.installed-dev
	rm -f $(VENV)/.installed-torch-*
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[train]" "torch==$(TORCH_VERSION)"
	touch $@
