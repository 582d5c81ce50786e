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
from benchmarks.common import FLOWROTA, print_table, timed
from benchmarks.tables import COLUMNS, changes
from controller.live.process import free_port
from scenarios.roads.geometry import to_lon_lat
from scenarios.roads.network import Network
from scenarios.roads.road_graph import road_graph
from scenarios.scenario import load_scenario
from scenarios.sumo_files.net_cache import load_network
from scenarios.support.arrays import Ints

TAXIS = 60
RIDES = 300
TAXI_DAYS = 3
REQUESTS_A_SECOND = 50
WINDOW_S = 0.2
ROUTE_DAYS = 3
FLAT_OUT_REQUESTS = 1000


def well_connected(network: Network, vehicle_class: str) -> Ints:
    """Edges of some length, each of which can be reached from every other."""
    graph = road_graph(network, vehicle_class)
    rng = np.random.default_rng(1)
    tried = rng.choice(np.flatnonzero(graph.lanes), (20, 1))
    inside = max(
        (graph.reached_from(edge) & graph.reached_from(edge, backwards=True) for edge in tried), key=np.sum
    )
    return np.flatnonzero(inside & (network.length_m[: network.normal_count] > 30))


def taxis(net: Path, scratch: Path) -> None:
    network = load_network(net)
    rng = np.random.default_rng(1)
    edges = [quoteattr(edge) for edge in network.ids(well_connected(network, "taxi"))]
    lines = ['<vType id="cab" vClass="taxi"><param key="has.taxi.device" value="true"/></vType>']
    for number, edge in enumerate(rng.choice(edges, TAXIS, replace=False)):
        lines.append(
            f'<vehicle id="cab{number}" type="cab" depart="0" line="taxi"><route edges={edge}/></vehicle>'
        )
    for number, depart_s in enumerate(np.sort(rng.uniform(0, 3600, RIDES))):
        first, last = rng.choice(edges, 2, replace=False)
        lines.append(
            f'<person id="p{number}" depart="{depart_s:.0f}"><ride from={first} to={last} lines="taxi"/></person>'
        )
    (scratch / "taxis.rou.xml").write_text(f"<routes>{''.join(lines)}</routes>")
    options = ["--route-files", str(scratch / "taxis.rou.xml"), "--device.taxi.idle-algorithm", "stop"]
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
    print_table(["", *steered], [["unsteered", *unsteered.values()], ["steered", *steered.values()]])


def _is_asking() -> bool:
    return int(time.monotonic() / WINDOW_S) % 2 == 1


def _answers(port: int, urls: list[str]) -> Iterator[bool]:
    """Ask for one more route each time."""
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
        time.sleep(-time.monotonic() % (1 / REQUESTS_A_SECOND))
        if _is_asking():
            answered.value += next(answers)


def routes(sumocfg: Path, scratch: Path) -> None:
    """Steered days, with a client that asks for routes in every other short window.

    Whole runs with and without it differ more by the machine's mood than by the client.
    """
    import libsumo

    network = load_scenario(None, sumocfg).network
    rng = np.random.default_rng(1)
    edges = well_connected(network, "passenger")
    points = to_lon_lat(network, network.shape_xy[network.shape_offsets[edges]])
    urls = [f"/route/v1/driving/{a[0]},{a[1]};{b[0]},{b[1]}" for a, b in rng.choice(points, (1000, 2))]
    seconds, vehicle_steps = np.zeros((2, 2))  # Without the client, and with it.
    context = get_context("spawn")
    port = free_port(0)
    answered = context.Value("i", 0)
    client = context.Process(target=_ask_in_windows, args=(port, urls, answered), daemon=True)
    watch = [*FLOWROTA, "watch", str(scratch / "run"), "--port", str(port)]
    with ExitStack() as stack:
        rota = stack.enter_context(flowrota.Controller(sumocfg, out=scratch / "run", episodes=True))
        libsumo.start(rota.sumo_command())
        rota.attach(libsumo)
        libsumo.simulationStep()
        stack.callback(stack.enter_context(subprocess.Popen(watch, stdout=subprocess.DEVNULL)).kill)
        client.start()
        while not answered.value:
            time.sleep(0.01)
        for day in range(ROUTE_DAYS):
            if day:
                libsumo.load(rota.sumo_command()[1:])
                libsumo.simulationStep()
            for _ in range(3600):
                side = int(_is_asking())
                seconds[side] += timed(libsumo.simulationStep)[0]
                vehicle_steps[side] += libsumo.vehicle.getIDCount()
        client.kill()
        flat_out_s, most = timed(lambda: sum(islice(_answers(port, urls), FLAT_OUT_REQUESTS)))
    alone_us, asked_us = 1e6 * seconds / vehicle_steps
    print_table(
        ["µs a vehicle and step", "while asked", "ratio", "routes answered", "routes a second, at most"],
        [
            [
                f"{alone_us:.1f}",
                f"{asked_us:.1f}",
                f"{asked_us / alone_us:.2f}",
                answered.value,
                f"{most / flat_out_s:.0f}",
            ]
        ],
    )


def episodes(sumocfg: Path, scratch: Path) -> None:
    """Each start lasts until the episode's first step is done."""
    import libsumo

    began = time.perf_counter()
    with flowrota.Controller(sumocfg, out=scratch / "run", episodes=True) as rota:
        libsumo.start(rota.sumo_command())
        rota.attach(libsumo)
        libsumo.simulationStep()
        first_s = time.perf_counter() - began
        for _ in range(3600):
            libsumo.simulationStep()
        second_s, _ = timed(lambda: (libsumo.load(rota.sumo_command()[1:]), libsumo.simulationStep()))
    print_table(
        ["first, s", "second, s", "ratio"],
        [[f"{first_s:.1f}", f"{second_s:.1f}", f"{second_s / first_s:.2f}"]],
    )


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        {"taxis": taxis, "routes": routes, "episodes": episodes}[sys.argv[1]](
            Path(sys.argv[2]).absolute(), Path(temporary)
        )
