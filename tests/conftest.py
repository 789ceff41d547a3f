import logging
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, is_hypothesis_test, settings

from persontime.cli import main
from tests.postgres import PASSWORD, running
from tests.studies import Studies

settings.register_profile(
    "seeded",
    derandomize=not os.environ.get("EXAMPLES"),
    max_examples=int(os.environ.get("EXAMPLES", 30)),
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
for name in [name for name in os.environ if name.startswith(("PREFECT_", "PERSONTIME_DEBUG"))]:
    del os.environ[name]

# Tests run side by side, and OpenBLAS's threads spin while they wait for a busy core.
# It reads this setting when NumPy is first imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# They start Prefect, Dask, PostgreSQL, a receiver of notices, and a browser.
LONG_FIXTURES = {"prefect_home", "cluster", "hook", "postgres_server", "opened"}


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "long: takes a second or more, so `make quick` leaves it to `make test`"
    )
    config.addinivalue_line("markers", "slow: starts whole services, so only `make slow` runs it")


@pytest.hookimpl(tryfirst=True)  # before `-m` chooses among the tests
def pytest_collection_modifyitems(items):
    """Marks Hypothesis's tests, and each that uses a long fixture, even through another."""
    for test in items:
        if is_hypothesis_test(test.function) or LONG_FIXTURES.intersection(test.fixturenames):
            test.add_marker("long")


@pytest.fixture(autouse=True)
def few_buckets(monkeypatch):
    """A tiny `memory_gb` makes a partition of every bucket, and 256 would show no more than 16."""
    monkeypatch.setattr("persontime.tasks.groundwork.batches.partitions.BUCKETS", 16)


@pytest.fixture(autouse=True, scope="session")
def files_need_no_time_to_settle():
    """A run would wait for each file that a test has only just written."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("persontime.tasks.read.files._SETTLE_SECONDS", 0)
        yield


@pytest.fixture
def studies(tmp_path):
    return Studies(tmp_path)


@pytest.fixture(scope="session")
def published_once(tmp_path_factory):
    from tests.registry import STUDY, publish, spells  # it loads NumPy

    folder = tmp_path_factory.mktemp("published")
    publish(Studies(folder).write(STUDY, spells=spells(30)))
    return folder


@pytest.fixture
def published(published_once, studies):
    """The small registry's study file, with run 1 published: an outbreak of 30, and its alarm."""
    shutil.copytree(published_once, studies.folder, dirs_exist_ok=True)
    return studies.folder / "study.toml"


@pytest.fixture(scope="session")
def prefect_home(tmp_path_factory):
    """A real Prefect server, shared by the tests, with a database of its own."""
    from persontime.flows.server import prefect_api

    home = os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))
    with prefect_api():
        yield Path(home)


@pytest.fixture(scope="session")
def postgres_server():
    with running() as server:
        yield server


@pytest.fixture
def postgres(postgres_server, monkeypatch):
    """An empty database."""
    monkeypatch.setenv("DB_PASSWORD", PASSWORD)
    postgres_server.sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    return postgres_server


@pytest.fixture
def own_server(prefect_home):
    """The environment for a command that must start a Prefect server itself."""
    return {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}


@pytest.fixture
def cli(capfd):
    """The command line in this process: its exit code, standard output and standard error."""

    def call(*arguments):
        try:
            main([str(one) for one in arguments])
            code = 0
        except SystemExit as stop:
            code = stop.code
        logging.getLogger("persontime").propagate = True
        out, err = capfd.readouterr()
        assert "Traceback" not in err and "Unexpected" not in err, err
        return code, out, err

    return call


@pytest.fixture
def flow_cli(cli, prefect_home):
    """The same for flows."""
    return cli
