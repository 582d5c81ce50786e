import pytest

from scenarios.sumo_files.net_cache import load_network


@pytest.fixture(scope="session")
def network(town):
    return load_network(town)
