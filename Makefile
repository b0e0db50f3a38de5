PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/base
	mkdir -p demo
	$(BIN)/additive resynth sounds/sung-phrase.flac -o demo/resynth.wav --residual demo/residual.wav --force
	$(BIN)/additive denoise sounds/hissy-tape.flac -o demo/clean.wav --removed demo/hiss.wav --force
	$(BIN)/additive boost sounds/duet.flac --db 6 -o demo/boost.wav --force

test: .venv/test
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/test .venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[$(@F)]"
	touch $@
