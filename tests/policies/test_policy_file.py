import json

import pytest
from hypothesis import given

from policies.planners import planner_named
from policies.policy_file.days import day_to_json
from policies.policy_file.document import read_policy, write_policy
from scenarios.support.errors import InputError
from tests.cities import grid, network_of, problem_of
from tests.mutations import ENCODINGS, damaged_json, only_our_errors

NETWORK = network_of(*grid(3))
PROBLEM = problem_of(NETWORK, ["A0"], ["C2"], days=2)
PATHS = [["A0A1", "A1A2", "A2B2", "B2C2"], ["A0B0", "B0C0", "C0C1", "C1C2"]]
JOURNEY = {"vehicle_class": "passenger", "emission_class": "", "origin": "A0A1", "waypoints": ["A2B2"]}
# Format 1 as released. It must load for ever.
FORMAT_1 = {
    "format": 1,
    "network": NETWORK.fingerprint,
    "days": [
        {
            "name": "Märztag",
            "flows": {"main": PATHS},
            "journeys": [{**JOURNEY, "destinations": ["B2C2"], "choices": [[PATHS[0], 1.0]]}],
            "prices": {name: [1.0] * 24 for name in ("usual_s", "delay_s", "nox_s")},
        }
    ],
    "notes": {},
}


def read(folder, document, encode=str.encode):
    (folder / "policy.json").write_bytes(encode(json.dumps(document, ensure_ascii=False, indent=1)))
    return read_policy(folder / "policy.json", NETWORK, PROBLEM.corridors)


def test_the_fingerprint_of_a_network_never_changes():
    assert NETWORK.fingerprint == "e5fcea66fbeba0bc08d6fa24e9ac5cfa"


@pytest.mark.parametrize("planner", ["mcmc", "balanced"])
def test_a_policy_survives_its_file(tmp_path, planner):
    policy = planner_named(planner)(PROBLEM)
    write_policy(tmp_path / "p.json", NETWORK, map(day_to_json, policy.days), policy.notes)
    again = read_policy(tmp_path / "p.json", NETWORK, PROBLEM.corridors)
    assert list(map(day_to_json, again.days)) == list(map(day_to_json, policy.days))


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_format_1_loads_however_it_was_saved(tmp_path, encoding):
    (day,) = read(tmp_path, FORMAT_1, ENCODINGS[encoding]).days
    assert json.loads(day_to_json(day)) == FORMAT_1["days"][0]


def days_with(**day):
    return {"format": 1, "days": [{"flows": {"main": PATHS}, **day}]}


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({**FORMAT_1, "network": "0" * 32}, "made for another network"),
        ({**FORMAT_1, "format": 99}, "Upgrade flowrota"),
        ({**FORMAT_1, "format": "1"}, "without quotes"),
        ({"days": []}, "not a policy file"),
        (days_with(flow={}), r"days\.0\.flow: Extra"),
        (days_with(flows={"mian": PATHS}), 'no flow for corridor "main"'),
        (days_with(flows={"main": [["A0A1", "nowhere"]]}), 'no edge "nowhere"'),
        (days_with(flows={"main": [["A0A1", "B2C2"]]}), 'no turn from "A0A1" to "B2C2"'),
        (days_with(flows={"main": [PATHS[0][:-1]]}), "does not join a source to a sink"),
        (
            days_with(journeys=[{**JOURNEY, "destinations": ["C1C2"], "choices": [[PATHS[0], 1]]}]),
            "its destination",
        ),
    ],
)
def test_a_policy_that_cannot_be_driven_is_refused(tmp_path, document, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, document)


@given(damaged_json(FORMAT_1))
def test_a_damaged_policy_raises_only_our_error(content):
    only_our_errors(content, "p.json", lambda file: read_policy(file, NETWORK, PROBLEM.corridors))
