PYTHON ?= python3
BIN := .venv/bin
SOURCE := app flows schemas tasks warehouse
# The editable install links file by file, so a folder that gains a file needs a new install.
FOLDERS := $(shell find $(SOURCE) -type d -not -name __pycache__)
PROJECT := -c constraints.txt -e ".[statfiles,dask,dev]"

.PHONY: install demo test lint

install: .venv/installed

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt uv

# uv is much faster, but only pip reads pip's own settings for a mirror or a proxy.
.venv/installed: pyproject.toml constraints.txt $(FOLDERS) | $(BIN)/uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python $(PROJECT) \
		|| $(BIN)/python -m pip install --quiet --config-settings editable_mode=strict $(PROJECT)
	touch $@

demo: install
	$(BIN)/persontime demo

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p persontime
	$(BIN)/lint-imports

test: lint
	$(BIN)/pytest -n 2 --dist worksteal
