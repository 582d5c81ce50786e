"""Fleet experiments: python -m benchmarks.fleet taxis NET | routes SUMOCFG | episodes SUMOCFG"""

import re
import subprocess
import sys
import threading
import time
from contextlib import suppress
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.sax.saxutils import quoteattr

import numpy as np

import flowrota
from benchmarks.common import FLOWROTA, print_table, timed
from benchmarks.tables import COLUMNS, changes
from scenarios.arrays import Ints
from scenarios.geometry import to_lon_lat
from scenarios.net_cache import load_network
from scenarios.network import Network
from scenarios.road_graph import road_graph
from scenarios.scenario import load_scenario

TAXIS, RIDES, TAXI_DAYS = 60, 300, 3
REQUESTS_A_SECOND, FLAT_OUT_S, REPEATS = 50, 5.0, 3


def well_connected(network: Network, vehicle_class: str) -> Ints:
    """Edges of some length, each of which can be reached from every other."""
    graph, rng = road_graph(network, vehicle_class), np.random.default_rng(1)
    tried = rng.choice(np.flatnonzero(graph.lanes), (20, 1))
    inside = max(
        (graph.reached_from(edge) & graph.reached_from(edge, backwards=True) for edge in tried), key=np.sum
    )
    return np.flatnonzero(inside & (network.length_m[: network.normal_count] > 30))


def taxis(net: Path, scratch: Path) -> None:
    network, rng = load_network(net), np.random.default_rng(1)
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
    fleets = {"unsteered": summary["baseline"]["fleet"], "steered": summary["fleet"]}
    print_table(["", *summary["fleet"]], [[name, *fleet.values()] for name, fleet in fleets.items()])


def routes(sumocfg: Path, scratch: Path) -> None:
    """One steered day, with and without a client that asks for routes, by turns."""
    network, rng = load_scenario(None, sumocfg).network, np.random.default_rng(1)
    edges = well_connected(network, "passenger")
    points = to_lon_lat(network, network.shape_xy[network.shape_offsets[edges]])
    urls = [f"/route/v1/driving/{a[0]},{a[1]};{b[0]},{b[1]}" for a, b in rng.choice(points, (1000, 2))]
    flowrota.plan(sumocfg, overrides={"policy.days": 1}, out=scratch / "policy.json")

    def ask(port: int, every_s: float, stop: threading.Event, answered: list[int]) -> None:
        connection, began = HTTPConnection("127.0.0.1", port), time.monotonic()
        while not stop.wait(max(began + len(answered) * every_s - time.monotonic(), 0)):
            try:
                connection.request("GET", urls[len(answered) % len(urls)])
                with connection.getresponse() as response:
                    answered.append(len(response.read()) if response.status == 200 else 0)
            except OSError:
                connection.close()
                began = time.monotonic() - len(answered) * every_s
                time.sleep(0.05)

    def serve(command: list[str], every_s: float | None, for_s: float | None = None) -> tuple[float, int]:
        stop, answered, began = threading.Event(), list[int](), time.perf_counter()
        with subprocess.Popen([*FLOWROTA, *command], stdout=subprocess.PIPE, text=True) as process:
            assert process.stdout is not None
            port = next(int(found) for line in process.stdout for found in re.findall(r"0\.1:(\d+)", line))
            if every_s is not None:
                threading.Thread(target=ask, args=(port, every_s, stop, answered), daemon=True).start()
            if for_s:
                while not any(answered):
                    time.sleep(0.01)
                began = time.perf_counter()
            with suppress(subprocess.TimeoutExpired):
                process.communicate(timeout=for_s)
            stop.set()
            process.kill()
        return time.perf_counter() - began, sum(map(bool, answered))

    run = [
        "run",
        str(sumocfg),
        "--policy",
        str(scratch / "policy.json"),
        "--watch",
        "--overwrite",
        "--out",
        str(scratch / "run"),
    ]
    pairs = [(serve(run, None), serve(run, 1 / REQUESTS_A_SECOND)) for _ in range(REPEATS)]
    (alone_s, _), (asked_s, count) = map(min, zip(*pairs, strict=True))
    flat_out_s, most = serve(["watch", str(scratch / "run")], 0.0, FLAT_OUT_S)
    print_table(
        ["alone, s", "asked, s", "ratio", "routes a second meanwhile", "at most"],
        [
            [
                f"{alone_s:.1f}",
                f"{asked_s:.1f}",
                f"{asked_s / alone_s:.2f}",
                f"{count / asked_s:.0f}",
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
