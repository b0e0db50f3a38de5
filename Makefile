PYTHON ?= python3
BIN := .venv/bin
OUT := demo

.PHONY: demo jobs test lint oldest

demo: .venv/base
	@$(MAKE) --no-print-directory jobs

jobs:
	mkdir -p $(OUT)
	$(BIN)/additive resynth sounds/sung-phrase.flac -o $(OUT)/resynth.wav --residual $(OUT)/residual.wav --force
	$(BIN)/additive denoise sounds/hissy-tape.flac -o $(OUT)/clean.wav --removed $(OUT)/hiss.wav --force
	$(BIN)/additive boost sounds/duet.flac --db 6 -o $(OUT)/boost.wav --force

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

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/test .venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[$(@F)]"
	touch $@
