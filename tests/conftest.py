from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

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
