# Every target sets up what it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal
LIBRARIES := $(VENV)-libraries
OLDEST := $(VENV)-oldest

.PHONY: demo evaluate test test-slow test-docs test-libraries test-oldest lint docs settings benchmark

demo: $(VENV)/.train  ## Train PPO, then compare it with the paper's heuristics.
	$(BIN)/python train.py --agent ppo $(ARGS)

evaluate: $(VENV)/.base  ## Compare the heuristics; needs no torch.
	$(BIN)/python evaluate.py $(ARGS)

test: $(VENV)/.dev  ## All but the slow tests.
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: $(VENV)/.dev  ## Learning, clusters, LaTeX and long statistical runs.
	$(PYTEST) -m slow $(ARGS)

test-docs: $(VENV)/.dev  ## Every example in the docs and the README.
	$(BIN)/pytest -q -n auto --maxprocesses 4 tests/docs $(ARGS)

test-libraries: $(LIBRARIES)/.installed  ## TorchRL, Tianshou, RLlib, PyTorch Geometric and Minari.
	$(LIBRARIES)/bin/pytest -q tests/libraries $(ARGS)

test-oldest: $(OLDEST)/.installed  ## The oldest versions that pyproject.toml allows.
	$(OLDEST)/bin/pytest -q @.ci/oldest-tests.txt $(ARGS)

# mypy and import-linter have to see agents/ and baselines/ where they are installed: inside sdm_gym.
lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed
	cp -Rp sdm_gym train.py evaluate.py benchmarks examples tools build/typed
	cp -Rp agents baselines build/typed/sdm_gym
	cd build/typed && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml \
		--cache-dir ../../.mypy_cache .
	cd build/typed && $(abspath $(BIN))/lint-imports --no-cache --no-logo ../../pyproject.toml

docs: $(VENV)/.docs  ## The site, in build/site. A broken link fails it.
	$(BIN)/python -m tools.stage_site
	$(BIN)/zensical build --clean --strict

settings: $(VENV)/.base  ## Writes the docs' pages on the settings and the named scenarios.
	$(BIN)/python -m tools.settings_pages

benchmark: $(VENV)/.train
	$(INSTALL) --no-deps flexnetsim
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: EXTRAS =
$(VENV)/.train: EXTRAS = [train]
$(VENV)/.docs: EXTRAS = [docs]
$(VENV)/.dev: EXTRAS = [train,cluster,dev]
$(addprefix $(VENV)/.,base train docs dev): pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".$(EXTRAS)"
	touch $@

# These libraries need older versions of some of our dependencies, and so their own environment.
$(LIBRARIES)/.installed: pyproject.toml constraints.txt tests/libraries/requirements.txt
	$(PYTHON) -m venv $(LIBRARIES)
	grep -vE '^(filelock|gymnasium|pandas)==' constraints.txt >$(LIBRARIES)/constraints.txt
	$(LIBRARIES)/bin/pip install --quiet --no-compile --constraint $(LIBRARIES)/constraints.txt \
		--requirement tests/libraries/requirements.txt --editable ".[train]"
	touch $@

$(OLDEST)/.installed: pyproject.toml constraints.txt .ci/oldest.py
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python .ci/oldest.py >$(OLDEST)/constraints.txt
	$(OLDEST)/bin/pip install --quiet --no-compile --constraint $(OLDEST)/constraints.txt \
		--editable ".[train,cluster]" hypothesis moviepy "pytest>=8.2"
	touch $@
