import json

import numpy as np
import pytest

from policies.policy import Day
from policies.policy_file.days import day_to_json
from policies.policy_file.document import read_policy, write_policy
from policies.routing.journeys import Journeys
from policies.routing.planned_trips import PlannedTrips
from policies.routing.router import Router
from scenarios.roads.journey import Journey
from scenarios.support.errors import InputError
from tests.cities import grid, network_of

NETWORK = network_of(*grid(4))
WANTED = [
    Journey("passenger", "petrol", "A0B0", ("C0C1",), ("C3D3", "A1A0")),
    Journey("truck", "diesel", "A1B1", (), ("C1D1",), frozenset({"B1C1"})),
]


@pytest.fixture
def planned():
    journeys = Journeys.of(NETWORK, WANTED)
    return PlannedTrips(journeys, Router(NETWORK).fastest(journeys).paths, np.array([1.0, 1.234]))


@pytest.fixture
def packed_file(planned, tmp_path, monkeypatch):
    monkeypatch.setattr("policies.policy_file.days.MAX_READABLE_TURNS", 0)
    write_policy(tmp_path / "policy.json", NETWORK, [day_to_json(Day("Monday", journeys=planned))], {})
    return tmp_path / "policy.json"


def test_a_large_day_is_packed_and_comes_back_whole(planned, packed_file):
    document = json.loads(packed_file.read_text())
    assert document["format"] == 2 and "journeys" not in document["days"][0]
    assert dict(read_policy(packed_file, NETWORK, []).days[0].journeys) == dict(planned)
    assert list(planned) == WANTED


@pytest.mark.parametrize(
    "damage",
    [
        lambda trips: trips.pop("goals"),
        lambda trips: trips.update(kind="not base64!"),
        lambda trips: trips.update(kinds=trips["kinds"][:1]),
        lambda trips: trips.update(turns=trips["stops"]),
        lambda trips: trips.update(stops=trips["goals"]),
    ],
)
def test_damaged_packed_trips_are_refused(packed_file, damage):
    document = json.loads(packed_file.read_text())
    damage(document["days"][0]["trips"])
    packed_file.write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"damaged|cannot be driven"):
        read_policy(packed_file, NETWORK, [])
