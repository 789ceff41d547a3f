PYTHON ?= python3
BIN := .venv/bin
SOURCE := app flows schemas tasks warehouse
# The editable install links file by file, so a folder that gains a file needs a new install.
FOLDERS := $(shell find $(SOURCE) -type d -not -name __pycache__)
PROJECT := -e ".[statfiles,dask,postgres,dev]"
OLD_DUCKDB := .venv/old-duckdb
WHEEL := .venv/wheel

# Installs $(2) for the Python $(1). uv is much faster, but only pip reads pip's own settings for
# a mirror or a proxy. $(3) are options for uv alone, and $(4) for pip.
add = $(BIN)/uv pip install --quiet --python $(1) $(2) $(3) \
	|| $(BIN)/python -m pip --python $(1) install --quiet $(2) $(4)

# Two workers share the tests, so more threads in each would only wait for each other.
PYTEST := POLARS_MAX_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

# The tests start many processes, each of which would compile its imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo lint quick wheel test slow docs bench

install: .venv/installed

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --upgrade -c constraints.txt pip uv

.venv/installed: pyproject.toml constraints.txt $(FOLDERS) | $(BIN)/uv
	$(call add,$(BIN)/python,-c constraints.txt $(PROJECT),--compile-bytecode,-C editable_mode=strict)
	touch $@

demo: install
	$(BIN)/persontime demo

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p persontime
	$(BIN)/lint-imports

# tests/conftest.py says which tests are long. On a few rows, Polars's default engine takes ten
# times as long to start a query, and Pandera makes many. `make test` keeps the default.
quick: lint
	POLARS_ENGINE_AFFINITY=in-memory $(PYTEST) -m "not long and not slow"

# The oldest client that must open a warehouse. It is built for Python 3.13 and earlier.
$(OLD_DUCKDB)/installed: | $(BIN)/uv
	$(BIN)/python -m venv --without-pip $(OLD_DUCKDB)
	$(call add,$(OLD_DUCKDB)/bin/python,--only-binary :all: duckdb==1.1.3) && touch $@ \
		|| echo "DuckDB 1.1 cannot be installed for this Python, so its test is skipped."

# Built by way of the source distribution, so that no stale file in build/ gets in.
wheel: install
	rm -rf dist $(WHEEL)
	$(BIN)/python -m build --no-isolation --quiet
	$(BIN)/python -m venv --without-pip $(WHEEL)
	$(call add,$(WHEEL)/bin/python,-c constraints.txt dist/*.whl)

test: lint wheel $(OLD_DUCKDB)/installed
	WHEEL_PYTHON="$(CURDIR)/$(WHEEL)/bin/python" \
	OLD_DUCKDB_PYTHON="$$(test -f $(OLD_DUCKDB)/installed && echo "$(CURDIR)/$(OLD_DUCKDB)/bin/python")" \
	$(PYTEST) -m "not slow"

# Run these too before a release.
slow: install
	$(PYTEST) -m slow

docs: install
	$(BIN)/python -m docs.generate

bench: install
	$(BIN)/python -m benchmarks.targets
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.memory
	$(BIN)/python -m benchmarks.on_dask
	$(BIN)/python -m benchmarks.farrington
	$(BIN)/python -m benchmarks.weights
	$(BIN)/python -m benchmarks.monitors
	$(BIN)/python -m benchmarks.many_series
	$(BIN)/python -m benchmarks.trends
	$(BIN)/python -m benchmarks.postgres
