"""Small scenarios from a seeded mix of SUMO's features, on the 4 x 4 town."""

import random

import networkx as nx

from tests.cities import build_town, grid
from tests.driving import write_scenario
from tests.lane_twin import with_divided_edges

EDGES = [a + b for a, b, _ in grid(4)[1]]
TURNS = nx.DiGraph((e, f) for e in EDGES for f in EDGES if e[2:] == f[:2] and e[:2] != f[2:])
WEAK_BRIDGES = ("B1C1", "C2B2", "B2B1")
ZONES = {"west": ["A1B1", "B2A2", "A1A2"], "east": ["C1D1", "C2D2", "D2D1"]}
TYPES = """<vType id="car"/><vType id="diesel" emissionClass="HBEFA4/PC_diesel_Euro-4"/>
<vType id="lorry" vClass="truck"><param key="weight" value="18"/></vType><vType id="bike" vClass="bicycle"/>
<vType id="cab" vClass="taxi" containerCapacity="1"><param key="has.taxi.device" value="true"/></vType>
<vType id="half" scale="0.5"/><vTypeDistribution id="mix" vTypes="car diesel"/>"""


def build_towns(folder):
    """One with single lanes, one with two lanes and pavements, and one with three and pavements."""
    towns = []
    pavements = ["--sidewalks.guess", "--sidewalks.guess.max-speed=20"]
    for lanes, options in ((1, []), (2, pavements), (3, pavements)):
        (folder / str(lanes)).mkdir()
        town = build_town(folder / str(lanes), *options, lanes=lanes)
        text = town.read_text(encoding="utf-8")
        for edge in WEAK_BRIDGES:
            text = text.replace(
                f'<lane id="{edge}_0"', f'<param key="weight" value="7.5"/><lane id="{edge}_0"'
            )
        town.write_text(text, encoding="utf-8")
        towns.append(town)
    return towns


class Mix:
    """`features` names what it drew. `open_ends` gives the edges on which a zone's vehicles may end."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.town = rng.randrange(3)
        self.lane = min(self.town, 1)  # The first for cars.
        self.demand = []
        self.options = {}
        self.open_ends = {}
        self.features = set()
        self.additional = [f'<taz id="{name}" edges="{" ".join(edges)}"/>' for name, edges in ZONES.items()]
        self.routes = []
        self.closed = set()
        for kinds, count in (
            (DEMAND, rng.randint(2, 6)),
            (ROADS, rng.randint(0, 2)),
            (OPTIONS, rng.randint(0, 3)),
        ):
            for feature in rng.sample(kinds, count):
                self.features.add(feature.__name__)
                feature(self, feature.__name__)
        self.flow("traffic", f'from="{self.edge()}" to="{self.edge()}"')
        self.divided = rng.sample(EDGES, rng.choice([0, 6, 16])) if self.town else []
        self.features |= {"solid_lines"} if self.divided else set()
        self.seed = seed

    def write(self, folder, towns):
        demand = "\n".join(text for _, text in sorted(self.demand))
        additional = "\n".join([TYPES, *self.additional])
        text = towns[self.town].read_text(encoding="utf-8")
        text = with_divided_edges(
            text, self.divided, random.Random(self.seed), self.lane, lanes=self.town + 1
        )
        (folder / "town.net.xml").write_text(text, encoding="utf-8")
        return write_scenario(
            folder, folder / "town.net.xml", demand, additional, junction_taz="true", **self.options
        )

    def edge(self):
        return self.rng.choice(EDGES)

    def route(self, min_edges=4):
        while True:
            weights = {turn: self.rng.uniform(1, 3) for turn in TURNS.edges}
            route = nx.shortest_path(TURNS, self.edge(), self.edge(), lambda a, b, _, w=weights: w[a, b])
            if len(route) >= min_edges:
                self.routes.append(route)
                return route

    def used_edge(self):
        """One that some vehicle is likely to drive."""
        routes = [route for route in self.routes if len(route) > 1]
        return self.rng.choice(self.rng.choice(routes or [self.route()])[1:])

    def add(self, tag, attributes, children="", begin=None):
        begin = self.rng.randrange(100) if begin is None else begin
        when = "" if "depart=" in attributes else f'{"begin" if "low" in tag else "depart"}="{begin}"'
        self.demand.append((begin, f"<{tag} {attributes} {when}>{children}</{tag}>"))

    def flow(self, name, where, children="", kind=None):
        rate = self.rng.choice(
            ['end="200" period="14"', 'end="220" number="9"', 'number="8" vehsPerHour="300"', 'number="6" period="9"',
             'end="200" probability="0.06"', 'end="200" period="exp(0.07)"']
        )  # fmt: skip
        kind = kind or self.rng.choice(["car", "car", "diesel", "mix", "half"])
        self.add("flow", f'id="{name}" type="{kind}" {rate} {where}', children)

    def routed_flow(self, name, route, attributes="", stops="", kind=None):
        self.flow(name, attributes, f'<route edges="{" ".join(route)}"/>{stops}', kind)

    def stop(self, edge, attributes='duration="6"'):
        return f'<stop lane="{edge}_{self.lane}" endPos="50" {attributes}/>'

    def span(self):
        begin = self.rng.choice([0, 0, 40, 130])
        return f'begin="{begin}" end="{begin + self.rng.choice([60, 9000])}"'

    def rerouter(self, name, edges, action, span=None):
        interval = f"<interval {span or self.span()}>{action}</interval>"
        self.additional.append(f'<rerouter id="{name}" edges="{" ".join(edges)}">{interval}</rerouter>')


def ends(route):
    return f'from="{route[0]}" to="{route[-1]}"'


def trips(mix, name):
    for number in range(6):
        mix.add(
            "trip", f'id="{name}.{number}" {ends(mix.route(1))} arrivalPos="{mix.rng.choice(["max", 20])}"'
        )


def named_routes(mix, name):
    routes = "".join(f'<route id="r{n}" edges="{" ".join(mix.route())}" probability="1"/>' for n in range(2))
    mix.additional.append(f'<routeDistribution id="either">{routes}</routeDistribution>')
    mix.flow(name, 'route="either"')


def zone_trips(mix, name):
    mix.open_ends[name] = ZONES["east"]
    mix.flow(name, 'fromTaz="west" toTaz="east"')


def zones_with_a_route(mix, name):
    mix.routed_flow(
        name,
        ["A1B1", "B1C1", "C1D1", "D1D2", "D2C2"][: mix.rng.choice([3, 5])],
        'fromTaz="west" toTaz="east"',
    )


def junction_trips(mix, name):
    mix.open_ends[name] = [edge for edge in EDGES if edge.endswith("D3")]
    mix.flow(name, f'fromJunction="A0" toJunction="D3" {mix.rng.choice(["", VIA_B2])}')


def via_edges(mix, name):
    route = mix.route()
    mix.flow(name, f'{ends(route)} via="{mix.edge()}"')


def inner_ends(mix, name):
    mix.routed_flow(
        name,
        mix.route(6),
        mix.rng.choice(['departEdge="1"', 'arrivalEdge="3"', 'departEdge="1" arrivalEdge="3"']),
    )


def stops(mix, name):
    route = mix.route(5)
    first, second = sorted(mix.rng.sample(range(len(route)), 2))
    by_edge = f'<stop edge="{route[second]}" endPos="50" duration="3"/>'
    kind = mix.rng.choice(['duration="6"', 'speed="3" startPos="20"', 'duration="40" parking="true"'])
    mix.routed_flow(name, route, stops=mix.stop(route[first], kind) + by_edge)


def long_parking(mix, name):
    route = mix.route()
    mix.add("trip", f'id="{name}" {ends(route)}', mix.stop(route[1], 'duration="1500" parking="true"'))


def breakdown(mix, name):
    edge = mix.used_edge()
    mix.add("trip", f'id="{name}" from="{edge}" to="{edge}"', mix.stop(edge, 'duration="200"'), begin=0)


def parking_areas(mix, name):
    route = mix.route(5)
    has_sign = mix.rng.random() < 0.6
    for area, edge, room in (("full", route[2], 0 if has_sign else 30), ("free", route[-1], 30)):
        lane = f'lane="{edge}_{mix.lane}" startPos="10" endPos="60"'
        mix.additional.append(f'<parkingArea id="{area}" {lane} roadsideCapacity="{room}"/>')
    if has_sign:
        choices = "".join(f'<parkingAreaReroute id="{area}" visible="true"/>' for area in ("full", "free"))
        mix.rerouter("sign", [route[1]], choices, 'begin="0" end="99999"')
    mix.routed_flow(name, route, stops='<stop parkingArea="full" duration="20"/>')


def buses(mix, name):
    route = mix.route()
    mix.additional.append(f'<busStop id="halt" lane="{route[2]}_{mix.lane}" startPos="20" endPos="60"/>')
    mix.routed_flow(name, route, mix.rng.choice(['line="7"', ""]), '<stop busStop="halt" duration="5"/>')


def jumps(mix, name):
    before = mix.route(2)[:2]
    after = mix.route(2)[:2]
    mix.routed_flow(name, before + after, stops=mix.stop(before[1], 'duration="1" jump="15"'))


def round_trips(mix, name):
    mix.flow(name, "", '<route edges="B1C1 C1C2 C2B2 B2B1" repeat="1"/>')


def persons_who_drive(mix, name):
    trip = f'<personTrip {ends(mix.route())} modes="car"/>'
    mix.add("personFlow", f'id="{name}" number="3" period="{mix.rng.choice([20, 400])}"', trip)


def lifts(mix, name):
    route = mix.route()
    mix.add("trip", f'id="{name}" depart="triggered" {ends(route)}', begin=-2)
    mix.add("trip", f'id="unwanted" depart="triggered" {ends(route)}', begin=-1)
    mix.add("person", 'id="passenger"', f'<ride {ends(route)} lines="{name}"/>')


def taxis(mix, name):
    mix.add("trip", f'id="{name}" type="cab" {ends(mix.route(2))}')
    mix.add("person", 'id="fare"', f'<ride {ends(mix.route())} lines="taxi"/>')


def taxi_fleet(mix, name):
    for number in range(2):
        mix.add("trip", f'id="taxis.{number}.cab" type="cab" {ends(mix.route(1))}')
    mix.add("personFlow", 'id="fares" number="3" period="40"', f'<ride {ends(mix.route())} lines="taxi"/>')
    mix.add("container", 'id="parcel"', f'<transport {ends(mix.route())} lines="taxi"/>')
    mix.options["device.taxi.dispatch_algorithm"] = mix.rng.choice(
        ["greedy", "greedyClosest", "routeExtension"]
    )


def lorries(mix, name):
    mix.routed_flow(name, mix.route(), kind="lorry")


def cyclists(mix, name):
    mix.flow(name, ends(mix.route()), kind="bike")


def crowd(mix, name):
    mix.add("flow", f'id="{name}" {ends(mix.route())} number="50" period="0.7"')


def soft_closure(mix, name):
    edge = mix.used_edge()
    span = mix.span()
    mix.rerouter(name, mix.rng.sample(EDGES, 30), f'<closingReroute id="{edge}"/>', span)
    mix.closed |= {edge} if span == 'begin="0" end="9000"' else set()


def hard_closure(mix, name):
    classes = mix.rng.choice(['disallow="all"', 'disallow="truck"', 'allow="bus"'])
    mix.rerouter(name, EDGES, f'<closingReroute id="{mix.used_edge()}" {classes}/>')
    mix.options |= {"ignore_route_errors": "true", "time_to_teleport.disconnected": 30}


def lane_closure(mix, name):
    mix.rerouter(name, [mix.edge()], f'<closingLaneReroute id="{mix.used_edge()}_{mix.lane}" allow="bus"/>')
    mix.options["ignore_route_errors"] = "true"


def new_destinations(mix, name):
    goal = mix.rng.choice([mix.edge(), "terminateRoute"])
    mix.rerouter(name, [mix.used_edge()], f'<destProbReroute id="{goal}"/>', 'begin="0" end="99999"')


def new_routes(mix, name):
    route = mix.route()
    mix.additional.append(f'<route id="diversion" edges="{" ".join(route)}"/>')
    mix.rerouter(name, route[:1], '<routeProbReroute id="diversion"/>', 'begin="0" end="99999"')


def vaporizer(mix, name):
    mix.additional.append(f'<vaporizer id="{mix.used_edge()}" {mix.span()}/>')


def calibrator(mix, name):
    route = mix.route()
    rate = mix.rng.choice([0, 120, 600])
    flow = f'<flow begin="{mix.rng.choice([0, 100, 700])}" end="900" route="counted" vehsPerHour="{rate}"/>'
    mix.additional.append(f'<route id="counted" edges="{" ".join(route)}"/>')
    mix.additional.append(
        f'<calibrator id="{name}" edge="{route[0]}" pos="10" output="out/counts.xml">{flow}</calibrator>'
    )


def roadworks(mix, name):
    steps = '<step time="0" speed="2"/><step time="150" speed="-1"/>'
    mix.additional.append(
        f'<variableSpeedSign id="{name}" lanes="{mix.used_edge()}_{mix.lane}">{steps}</variableSpeedSign>'
    )


def detectors(mix, name):
    lane = f"{mix.edge()}_{mix.lane}"
    mix.additional.append(f'<inductionLoop id="{name}" lane="{lane}" pos="9" period="60" file="counts.xml"/>')


def option(**choices):
    def feature(mix, _):
        mix.options |= {name: mix.rng.choice(values) for name, values in choices.items()}

    feature.__name__ = next(iter(choices))
    return feature


VIA_B2 = 'viaJunctions="B2"'
DEMAND = [
    trips, named_routes, zone_trips, zones_with_a_route, junction_trips, via_edges, inner_ends, stops, long_parking,
    breakdown, parking_areas, buses, jumps, round_trips, persons_who_drive, lifts, taxis, lorries, cyclists, crowd,
    taxi_fleet,
]  # fmt: skip
ROADS = [
    soft_closure,
    hard_closure,
    lane_closure,
    new_destinations,
    new_routes,
    vaporizer,
    calibrator,
    roadworks,
    detectors,
]
OPTIONS = [
    option(end=[120, 1200]),
    option(scale=[0.5, 1.5]),
    option(max_depart_delay=[5, 30]),
    option(max_num_vehicles=[15]),
    option(random_depart_offset=[30]),
    option(step_length=[0.5]),
    option(mesosim=["true"]),
    option(time_to_teleport=[25]),
    option(**{"time_to_teleport.remove": ["true"], "time_to_teleport": [25]}),
    option(**{"collision.action": ["remove", "teleport"], "collision.mingap_factor": [1.3]}),
    option(**{"device.rerouting.probability": [0.5, 1], "device.rerouting.period": [0, 7]}),
]
