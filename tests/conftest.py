from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from in_process import InProcessServer
from peers import PostgreSQL

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def workplace():
    path = Path(__file__).parents[2] / "shared" / "data" / "workplace_InVS15_tij.dat.gz"
    if not path.exists():
        pytest.skip("the SocioPatterns workplace stream is not beside this checkout")
    return path


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One in-process service for the tests that need no configuration of their own."""
    with InProcessServer(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(scope="session")
def postgresql():
    with PostgreSQL() as running:
        yield running


@pytest.fixture(params=["sqlite", "postgresql"])
def store(request, tmp_path):
    """An empty store, on each database in turn."""
    if request.param == "sqlite":
        return str(tmp_path / "store.db")
    return request.getfixturevalue("postgresql").new_store()
