"""Fixtures that many tests share, and the rule that only marked tests start processes."""

import gc
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import numba
import pytest
from hypothesis import HealthCheck, settings

from forking import ForkedServer
from in_process import InProcessServer
from peers import PostgreSQL

TESTS = Path(__file__).parent
PROCESS_FIXTURES = {"browser", "postgresql"}

# As the command line does. Numba leaves so many objects that frequent collections slow every test.
gc.set_threshold(50_000)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Mark the tests whose fixtures are processes, and skip those that need a missing compiler."""
    lacks_compiler = numba.config.DISABLE_JIT and not config.getoption("markexpr")
    for item in items:
        if lacks_compiler and any(map(item.get_closest_marker, ("compiled", "slow"))):
            item.add_marker(pytest.mark.skip(reason="it needs Numba's compiler"))
        if PROCESS_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.process)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Fail a test that starts a process without the `process` mark.

    Only what the tests' own code starts counts. Libraries start small programs now and then, and
    the product compiles in other processes when its cache is cold.
    """
    if item.get_closest_marker("process"):
        return (yield)
    start = subprocess.Popen.__init__

    def refuse(*_):
        pytest.fail("this starts a process: add @pytest.mark.process, or use in_process.py")

    def checked_start(*arguments, **options):
        caller = sys._getframe(1)
        while caller.f_code.co_filename == subprocess.__file__:
            caller = caller.f_back
        if Path(caller.f_code.co_filename).is_relative_to(TESTS):
            refuse()
        start(*arguments, **options)

    with (
        patch.object(subprocess.Popen, "__init__", checked_start),
        patch.object(ForkedServer, "start", refuse),
    ):
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    """Apply the same rule to a test's fixtures."""
    return (yield from pytest_runtest_call(item))


@pytest.fixture(scope="session")
def workplace():
    """The path of a real stream of contacts, which is not part of the repository."""
    path = Path(__file__).parents[2] / "shared" / "data" / "workplace_InVS15_tij.dat.gz"
    if not path.exists():
        pytest.skip("the SocioPatterns workplace stream is not beside this checkout")
    return path


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One in-process service for all tests that look only at the sessions that they create."""
    with InProcessServer(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def empty_server(tmp_path):
    """An in-process service that no other test uses."""
    with InProcessServer(tmp_path) as running:
        yield running


@pytest.fixture(scope="session")
def postgresql():
    """One PostgreSQL server, on which each test creates its own database."""
    with PostgreSQL(fsync=False) as running:
        yield running


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.process)])
def store(request, tmp_path):
    """An empty store, on each database in turn."""
    if request.param == "sqlite":
        return str(tmp_path / "store.db")
    return request.getfixturevalue("postgresql").new_store()
