import os
from multiprocessing import forkserver

import pytest
from hypothesis import settings
from matplotlib.figure import Figure

from controller.child_process import FORKS_DAYS
from tests.cities import build_town
from tests.driving import blank_figure
from tests.forking import fork_children

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    os.environ["FLOWROTA_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    # Its idle threads cost each started process a fifth of a second.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"


@pytest.fixture(scope="session", autouse=True)
def forked_children(own_cache):
    """A command or script that a test starts afresh is left as it is, and starts real ones."""
    with pytest.MonkeyPatch.context() as patch:
        if FORKS_DAYS:
            forkserver.ensure_running()  # While the working folder is still that of the tests' package.
            fork_children(patch)
        yield


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """A 4 x 4 grid with signals, street names and a projection. Junctions are A0 to D3, and edges like A0B0."""
    return build_town(tmp_path_factory.mktemp("town"))


@pytest.fixture(autouse=True)
def blank_heat_map(request, monkeypatch):
    """Drawing it takes a fifth of a small run, so only the tests that are marked for it do."""
    if not request.node.get_closest_marker("draws"):
        monkeypatch.setattr("controller.reports.results.run_heat_map", blank_figure)


@pytest.fixture
def blank_figures(monkeypatch):
    """For a test that makes a report but does not look at its pictures, which take seconds to draw."""
    save = Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda _, *args, **kwargs: save(blank_figure(), *args, **kwargs))
