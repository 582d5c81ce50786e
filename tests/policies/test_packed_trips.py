import json
from dataclasses import replace

import numpy as np
import pytest

from policies.policy import Day, Period, Prices
from policies.policy_file.days import day_to_json
from policies.policy_file.document import read_policy, write_policy
from policies.routing.journeys import Journeys
from policies.routing.planned_trips import Drivers, PlannedTrips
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
    assert document["format"] == 4 and "journeys" not in document["days"][0]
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


def test_a_drivers_own_path_is_found_only_for_their_journey(planned):
    named = replace(planned, drivers=Drivers(["a", "b"], np.zeros(2, int), np.full(2, 1.5)))
    for row, driver in enumerate("ab"):
        assert named.of_driver(driver, WANTED[row]) == named[WANTED[row]][0]
        assert named.of_driver(driver, WANTED[row]).path == planned.paths.ids(row)
        assert named.of_driver(driver, WANTED[1 - row]) is None
    assert named.of_driver("a", WANTED[0]._replace(waypoints=())) is named.of_driver("c", WANTED[0]) is None


@pytest.mark.parametrize(("decimals", "is_packed"), [(2, True), (3, False)])
def test_many_prices_are_packed_if_they_come_back_exactly(tmp_path, monkeypatch, decimals, is_packed):
    monkeypatch.setattr("policies.policy_file.days.MAX_READABLE_PRICES", 100)
    prices = Prices(*np.random.default_rng(1).uniform(0, 900, (3, len(NETWORK.edge_ids))).round(decimals))
    later = Period(60, prices._replace(nox_s=prices.delay_s))
    file = tmp_path / "policy.json"
    write_policy(file, NETWORK, [day_to_json(Day("Monday", prices=prices, later_periods=[later]))], {})
    (day,) = read_policy(file, NETWORK, []).days
    assert np.array_equal(day.prices, prices) and np.array_equal(day.later_periods[0].prices, later.prices)
    assert ('"packed"' in file.read_text()) == is_packed
    assert json.loads(file.read_text())["format"] == 4
    file.write_text(
        file.read_text().replace('"packed":"', '"packed":"AAAA').replace('"nox_s":[', '"nox_s":[1,')
    )
    with pytest.raises(InputError, match=r"damaged|for each edge"):
        read_policy(file, NETWORK, [])
