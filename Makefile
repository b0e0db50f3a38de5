PYTHON ?= python3
BIN := .venv/bin
OUT := demo
ADDITIVE = $(BIN)/additive

.PHONY: demo jobs test lint oldest aarch64

demo: .venv/base
	$(ADDITIVE) compile
	@$(MAKE) --no-print-directory jobs
	$(ADDITIVE) rehearse sounds/chorale.flac --score sounds/chorale.mid --voice alto -o $(OUT)/rehearsal --force
	$(ADDITIVE) play sounds/sung-phrase.flac --notes sounds/chorale.mid -o $(OUT)/played.wav --force
	@echo "The results are in $(OUT)/. To go on: source .venv/bin/activate"

jobs:
	mkdir -p $(OUT)
	$(ADDITIVE) resynth sounds/sung-phrase.flac -o $(OUT)/resynth.wav --residual $(OUT)/residual.wav --force
	$(ADDITIVE) denoise sounds/hissy-tape.flac -o $(OUT)/clean.wav --removed $(OUT)/hiss.wav --force
	$(ADDITIVE) boost sounds/chorale.flac --voice alto:+6 -o $(OUT)/boost.wav --solo $(OUT)/alto.wav --force

test: .venv/test
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile -rs

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	npx --yes oxlint@1.14.0 --deny-warnings additive/editor/page

# The three jobs and the help, on the oldest versions that pyproject.toml allows.
oldest:
	$(PYTHON) -m venv --clear .venv/oldest
	.venv/oldest/bin/python -m pip install --quiet . $$(sed -n '/^dependencies/,/^]/s/.*"\(.*\)>=\(.*\)".*/\1==\2/p' pyproject.toml)
	.venv/oldest/bin/additive boost --help >/dev/null
	NUMBA_CACHE_DIR=.venv/oldest/cache $(MAKE) jobs BIN=.venv/oldest/bin OUT=.venv/oldest/demo

# The kernels' tests and the three jobs on an emulated ARM processor. It compiles slowly there.
aarch64:
	.ci/aarch64 -m pytest -q tests/spectrum/test_fourier.py tests/synthesis tests/machine/test_network.py
	$(MAKE) jobs ADDITIVE=".ci/aarch64 -m additive" OUT=$(OUT)/aarch64

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[plot,edit,score]"
	touch $@

.venv/test .venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[$(@F)]"
	touch $@
