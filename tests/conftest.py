import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def outside_data():
    """The folder of data sets and reference values that the project does not ship."""
    folder = os.environ.get("ALGEXACT_TEST_DATA")
    if not folder:
        pytest.skip("ALGEXACT_TEST_DATA is not set")
    return Path(folder)
