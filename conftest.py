"""Settings for tests and docstring examples alike."""

import os
from collections.abc import Iterator

import pytest

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory: pytest.TempPathFactory) -> Iterator[None]:
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ALGEXACT_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
