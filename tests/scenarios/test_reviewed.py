"""Every part of SUMO's schemas has been looked at, and what was found is acted on."""

import xml.etree.ElementTree as ET

import pytest

from policies.steering.outcomes import Outcome
from scenarios.roads.vehicle_classes import class_bit
from scenarios.scenario import load_scenario
from scenarios.sumo_files import reviewed
from scenarios.sumo_files.binaries import sumo_home
from scenarios.sumo_files.reviewed import Hindrance
from tests.cities import build_town
from tests.driving import write_scenario

XSD = "{http://www.w3.org/2001/XMLSchema}"


def names_in(file, kind, *types):
    root = ET.parse(sumo_home() / "data" / "xsd" / file).getroot()
    found = [each for each in root.iter(f"{XSD}complexType") if each.get("name") in types]
    assert len(found) == len(types)
    return {part.get("name") for each in found for part in each.iter(f"{XSD}{kind}")}


@pytest.mark.parametrize(
    ("types", "safe"),
    [
        (("vehicleType", "tripType", "flowType", "flowWithoutIDType"), reviewed.SAFE_FOR_VEHICLES),
        (("routeType", "vehicleRouteType", "routeDistRouteType"), reviewed.SAFE_FOR_ROUTES),
        (("stopType",), reviewed.SAFE_FOR_STOPS),
    ],
)
def test_each_attribute_of_the_route_schema_is_safe_or_a_hindrance(types, safe):
    assert names_in("types/route.xsd", "attribute", *types) - safe - set(reviewed.HINDRANCES) == set()


def test_each_element_of_the_additional_schema_is_read_or_harmless():
    elements = names_in("additional_file.xsd", "element", "additionalType")
    assert elements - reviewed.READ_ELEMENTS - reviewed.HARMLESS_ELEMENTS == set()


def test_each_hindrance_is_an_outcome():
    assert set(Hindrance) <= set(Outcome)


def scenario_of(folder, town, routes, additional=None, **options):
    return load_scenario(None, write_scenario(folder, town, routes, additional, **options))


def test_traits_reach_a_vehicle_from_its_flow_its_route_and_its_stops(town, tmp_path):
    routes = """
    <route id="leap" edges="A0B0 C0D0"><stop edge="A0B0" jump="5"/></route>
    <vehicle id="leaper" depart="0" route="leap"/>
    <flow id="zoned" end="9" number="2" fromTaz="w" toTaz="e"/>
    <trip id="zoned.7" depart="0" from="A0B0" to="C0D0"/>
    <trip id="fussy" depart="0" fromTaz="w" toTaz="e" arrivalLane="1"/>
    <vehicle id="routed" depart="0" toTaz="e"><route edges="A0B0"/></vehicle>
    <trip id="new" depart="0" from="A0B0" to="C0D0" hovers="true"/>"""
    demand = scenario_of(tmp_path, town, routes, scale_suffix="_").demand
    zones = [
        demand.traits_of(name).to_zone for name in ("zoned.1", "zoned.1_2", "zoned.7", "fussy", "routed")
    ]
    assert zones == ["e", "e", None, None, None]
    assert [demand.traits_of(name).hindrance for name in ("leaper", "new")] == [
        Hindrance.JUMPS,
        Hindrance.UNKNOWN,
    ]
    assert demand.unknown_attributes == {"hovers"}


@pytest.mark.parametrize(
    ("routes", "options", "last_s"),
    [
        ('<flow id="f" number="20" vehsPerHour="360"/>', {}, 200),
        ('<flow id="f" number="20" probability="0.1"/>', {"begin": 100}, 300),
        ('<flow id="f" begin="50" period="600"/>', {}, 86_450),
        ('<flow id="f" period="600"/>', {"end": 5000}, 5000),
        ('<interval begin="0" end="70"><flow id="f" number="5"/></interval>', {}, 70),
        ('<person id="p" depart="7:00:00"><personTrip modes="public car"/></person>', {}, 25_200),
        ('<personFlow id="p" end="900" period="9"><personTrip vTypes="van"/></personFlow>', {}, 900),
        ('<person id="p" depart="5"><walk edges="A0B0"/></person>', {}, None),
    ],
)
def test_the_last_departure_is_where_sumo_puts_it(town, tmp_path, routes, options, last_s):
    assert scenario_of(tmp_path, town, routes, **options).demand.last_departure_s == last_s


def test_closed_lanes_close_their_edge_to_the_classes_that_have_no_other(tmp_path):
    net = build_town(tmp_path, lanes=2, edge_extras={"A1B1": 'sidewalkWidth="2"'})
    closed = [("A1B1_1", 0, 50, ""), ("A1B1_2", 30, 90, 'allow="bus"'), ("B0C0_0", 0, 90, "")]
    additional = "".join(
        f'<rerouter id="{lane}" edges="A0B0"><interval begin="{begin}" end="{end}">'
        f'<closingLaneReroute id="{lane}" {allow}/></interval></rerouter>'
        for lane, begin, end, allow in closed
    )
    (whole,) = [c for c in scenario_of(tmp_path, net, "", additional).rules.closures if not c.is_partial]
    assert (whole.edge, whole.span) == ("A1B1", (30, 50))
    assert whole.exempt_classes & class_bit("bus") and not whole.exempt_classes & class_bit("passenger")


def test_road_rules_are_read_through_includes_and_definition_files(town, tmp_path):
    (tmp_path / "closed.xml").write_text(
        '<interval begin="60" end="90"><closingReroute id="B0C0" allow="bus"/></interval>'
    )
    (tmp_path / "steps.xml").write_text('<vss><step time="5" speed="1"/><step time="9" speed="12"/></vss>')
    additional = """<rerouter id="r" edges="A0B0"><include href="closed.xml"/></rerouter>
    <variableSpeedSign id="v" lanes="A1B1_0" file="steps.xml"/><teleporter edge="C2D2"/>
    <tlLogic id="B1" programID="shut" type="static"><phase duration="9" state="rrrGGGGGGGGG"/></tlLogic>"""
    scenario = scenario_of(tmp_path, town, "", additional)
    rules = scenario.rules
    assert [(c.edge, c.span, c.is_partial) for c in rules.closures] == [
        ("B0C0", (60, 90), False),
        ("A1B1", (5, 9), True),
    ]
    assert rules.directing == {"C2D2"}
    assert rules.red_turns == {("B2B1", "B1A1"), ("B2B1", "B1B0"), ("B2B1", "B1C1")}
    assert {file.name for file in scenario.input_files} >= {"closed.xml", "steps.xml"}
