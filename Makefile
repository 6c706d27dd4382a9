# make experiment EXP=hmr_ablation [DATA=folder] [BUDGET=cpu] [ARGS="--seeds 0,1,2"] [PYTHON=python3.12]
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: docs experiment install test lint

experiment: .venv/installed
	@$(BIN)/motionforecast experiment $(EXP) $(if $(DATA),--data "$(DATA)") $(if $(BUDGET),--budget $(BUDGET)) $(ARGS)

install: .venv/installed

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

.venv/installed: pyproject.toml constraints.txt
	@sh scripts/make_venv.sh $(PYTHON)
	$(INSTALL) .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt
	@sh scripts/make_venv.sh $(PYTHON)
	$(INSTALL) ".[dev]"
	@# Only for its schema of sweep configs; its requirements would bring back NumPy 1.
	$(BIN)/python -m pip install --quiet --no-deps sweeps==0.3.0
	@touch $@ .venv/installed
