"""Fleet experiments: python -m benchmarks.fleet taxis NET | routes SUMOCFG | episodes SUMOCFG"""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from http.client import HTTPConnection
from itertools import cycle, islice
from multiprocessing import get_context
from multiprocessing.sharedctypes import Synchronized
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.sax.saxutils import quoteattr

import numpy as np

import flowrota
from benchmarks.common import FLOWROTA, check_same_work, print_table, timed
from benchmarks.tables import COLUMNS, changes
from controller.live.process import Address
from scenarios.roads.geometry import to_lon_lat
from scenarios.roads.network import Network
from scenarios.roads.road_graph import road_graph
from scenarios.scenario import load_scenario
from scenarios.sumo_files.net_cache import load_network
from scenarios.support.arrays import Ints
from scenarios.support.durations import HOUR_S

TAXIS = 60
RIDES = 300
TAXI_DAYS = 3
REQUESTS_PER_S = 50
WINDOW_S = 0.2
ROUTE_DAYS = 3
FLAT_OUT_REQUESTS = 1000
DISTINCT_REQUESTS = 1000
EPISODE_STEPS = 3600
COMPONENTS_TRIED = 20
MIN_EDGE_M = 30


def well_connected(network: Network, vehicle_class: str) -> Ints:
    """Edges of some length, each of which can be reached from every other."""
    graph = road_graph(network, vehicle_class)
    rng = np.random.default_rng(1)
    starts = rng.choice(np.flatnonzero(graph.lanes), (COMPONENTS_TRIED, 1))
    components = (graph.reached_from(edge) & graph.reached_from(edge, backwards=True) for edge in starts)
    is_in_largest = max(components, key=np.sum)
    is_long = network.length_m[: network.normal_count] > MIN_EDGE_M
    return np.flatnonzero(is_in_largest & is_long)


def _write_taxi_demand(network: Network, file: Path) -> None:
    """Write a route file with taxis on random edges, and an hour of random rides."""
    rng = np.random.default_rng(1)
    edges = [quoteattr(edge) for edge in network.ids(well_connected(network, "taxi"))]
    lines = ['<vType id="cab" vClass="taxi"><param key="has.taxi.device" value="true"/></vType>']
    for number, edge in enumerate(rng.choice(edges, TAXIS, replace=False)):
        lines.append(
            f'<vehicle id="cab{number}" type="cab" depart="0" line="taxi"><route edges={edge}/></vehicle>'
        )
    for number, depart_s in enumerate(np.sort(rng.uniform(0, HOUR_S, RIDES))):
        pickup, drop_off = rng.choice(edges, 2, replace=False)
        ride = f'<ride from={pickup} to={drop_off} lines="taxi"/>'
        lines.append(f'<person id="p{number}" depart="{depart_s:.0f}">{ride}</person>')
    file.write_text(f"<routes>{''.join(lines)}</routes>")


def taxis(net: Path, scratch: Path) -> None:
    """A taxi fleet's steered days beside its unsteered ones."""
    demand_file = scratch / "taxis.rou.xml"
    _write_taxi_demand(load_network(net), demand_file)
    options = ["--route-files", str(demand_file), "--device.taxi.idle-algorithm", "stop"]
    settings = {
        "scenario": {"net": net},
        "sumo": {"options": options},
        "policy": {"days": TAXI_DAYS},
        "baseline": "none",
    }
    summary = flowrota.run(settings, out=scratch / "run")
    print_table(COLUMNS, [changes(summary, summary["baseline"])])
    unsteered = summary["baseline"]["fleet"]
    steered = summary["fleet"]
    assert unsteered and steered, "No taxi drove."
    check_same_work({"unsteered": {"rides": unsteered["rides"]}, "steered": {"rides": steered["rides"]}})
    print_table(["", *steered], [["unsteered", *unsteered.values()], ["steered", *steered.values()]])


def _is_asking() -> bool:
    """Whether this is one of the windows, every other one, in which the client asks for routes."""
    return int(time.monotonic() / WINDOW_S) % 2 == 1


def _answers(port: int, urls: list[str]) -> Iterator[bool]:
    """Ask for the routes in turn, without end, and yield whether each was answered."""
    connection = HTTPConnection("127.0.0.1", port)
    for url in cycle(urls):
        try:
            connection.request("GET", url)
            with connection.getresponse() as response:
                yield bool(response.read()) and response.status == 200
        except OSError:  # The server has yet to start.
            connection.close()
            time.sleep(0.05)


def _ask_in_windows(port: int, urls: list[str], answered: "Synchronized[int]") -> None:
    answers = _answers(port, urls)
    while True:
        until_next_request_s = -time.monotonic() % (1 / REQUESTS_PER_S)
        time.sleep(until_next_request_s)
        if _is_asking() and next(answers):
            answered.value += 1


def _route_urls(network: Network) -> list[str]:
    """Requests in OSRM's format, each between the starts of two random edges."""
    rng = np.random.default_rng(1)
    edges = well_connected(network, "passenger")
    points = to_lon_lat(network, network.shape_xy[network.shape_offsets[edges]])
    return [
        f"/route/v1/driving/{from_lon},{from_lat};{to_lon},{to_lat}"
        for (from_lon, from_lat), (to_lon, to_lat) in rng.choice(points, (DISTINCT_REQUESTS, 2))
    ]


def _time_vehicle_steps(rota: flowrota.Controller) -> tuple[float, float]:
    """Drive the days, and return the µs for each vehicle and step: without the client, and with it."""
    import libsumo

    seconds = np.zeros(2)
    vehicle_steps = np.zeros(2)
    for day in range(ROUTE_DAYS):
        if day > 0:
            libsumo.load(rota.sumo_command()[1:])
            libsumo.simulationStep()
        for _ in range(EPISODE_STEPS):
            side = 1 if _is_asking() else 0
            step_s, _ = timed(libsumo.simulationStep)
            seconds[side] += step_s
            vehicle_steps[side] += libsumo.vehicle.getIDCount()
    alone_us, asked_us = 1e6 * seconds / vehicle_steps
    return alone_us, asked_us


def routes(sumocfg: Path, scratch: Path) -> None:
    """Steered days, with a client that asks for routes in every other short window.

    Whole runs with and without it differ more by the machine's mood than by the client.
    """
    import libsumo

    urls = _route_urls(load_scenario(None, sumocfg).network)
    context = get_context("spawn")
    port = Address(0).if_free().port
    answered = context.Value("i", 0)
    client = context.Process(target=_ask_in_windows, args=(port, urls, answered), daemon=True)
    watch = [*FLOWROTA, "watch", str(scratch / "run"), "--port", str(port)]
    with ExitStack() as stack:
        rota = stack.enter_context(flowrota.Controller(sumocfg, out=scratch / "run", episodes=True))
        libsumo.start(rota.sumo_command())
        rota.attach(libsumo)
        libsumo.simulationStep()
        server = stack.enter_context(subprocess.Popen(watch, stdout=subprocess.DEVNULL))
        stack.callback(server.kill)
        client.start()
        while not answered.value:
            time.sleep(0.01)
        alone_us, asked_us = _time_vehicle_steps(rota)
        client.kill()
        flat_out_s, flat_out_answered = timed(lambda: sum(islice(_answers(port, urls), FLAT_OUT_REQUESTS)))
    header = ["µs a vehicle and step", "while asked", "ratio", "routes answered", "routes a second, at most"]
    row = [
        f"{alone_us:.1f}",
        f"{asked_us:.1f}",
        f"{asked_us / alone_us:.2f}",
        answered.value,
        f"{flat_out_answered / flat_out_s:.0f}",
    ]
    print_table(header, [row])


def episodes(sumocfg: Path, scratch: Path) -> None:
    """The time to start a first episode and a second, each until its first step is done."""
    import libsumo

    began = time.perf_counter()
    with flowrota.Controller(sumocfg, out=scratch / "run", episodes=True) as rota:
        libsumo.start(rota.sumo_command())
        rota.attach(libsumo)
        libsumo.simulationStep()
        first_s = time.perf_counter() - began
        for _ in range(EPISODE_STEPS):
            libsumo.simulationStep()

        began = time.perf_counter()
        libsumo.load(rota.sumo_command()[1:])
        libsumo.simulationStep()
        second_s = time.perf_counter() - began
    row = [f"{first_s:.1f}", f"{second_s:.1f}", f"{second_s / first_s:.2f}"]
    print_table(["first, s", "second, s", "ratio"], [row])


if __name__ == "__main__":
    benchmark = {"taxis": taxis, "routes": routes, "episodes": episodes}[sys.argv[1]]
    with TemporaryDirectory() as temporary:
        benchmark(Path(sys.argv[2]).absolute(), Path(temporary))
