"""A fleet experiment: electric robotaxis with a dispatcher of their own, steered for less PM2.5 at homes.

The same loop is driven unsteered, and then steered. The town's private cars are left alone both times.
Run it as: python robotaxis.py [DAYS]
"""

import random
import sys
from functools import reduce
from operator import getitem
from typing import Any

import libsumo as traci

import flowrota

DAYS = int(sys.argv[1]) if sys.argv[1:] else 3
TAXIS = 30
RIDES = 200
RIDE_EVERY_S = 8
LATEST_END_S = 4000
# TraCI's codes for the state of a reservation, and of a taxi.
NEW_RESERVATIONS = 1
IDLE = 0
SETTINGS = {
    "scenario": {"builtin": "town"},
    "sumo": {"options": ["--device.taxi.dispatch-algorithm", "traci"]},
    "fleet": {"types": ["robotaxi"]},
    "policy": {"days": DAYS, "pollutant": "pm25"},
}
# Each row's key in the summary's `change`, and where both runs have its figure.
ROWS = {
    "PM2.5 of the most exposed 5%, µg/m³": ("pm25_top5", "pm25", "exposure", "top5"),
    "PM2.5 of the average resident, µg/m³": ("pm25_mean", "pm25", "exposure", "mean"),
    "PM2.5 emitted, mg a day": ("pm25_total", "pm25", "total"),
    "Waiting for a taxi, s": ("waiting_s", "fleet", "waiting_s"),
    "A ride, s": ("ride_s", "fleet", "ride_s"),
    "The fleet's distance, m a day": ("distance_m", "fleet", "distance_m"),
    "The fleet's electricity, Wh a day": ("electricity_wh", "electricity_wh"),
    "Rides, on all days": ("rides", "fleet", "rides"),
}


def add_fleet() -> None:
    """The same taxis and passengers each day, on the town's Streets but not those that lead out of it."""
    rng = random.Random(1)
    streets = [
        edge
        for edge in traci.edge.getIDList()
        if traci.edge.getStreetName(edge).endswith("Street") and "east" not in edge and "west" not in edge
    ]
    traci.vehicletype.copy("DEFAULT_TAXITYPE", "robotaxi")
    traci.vehicletype.setParameter("robotaxi", "has.taxi.device", "true")
    traci.vehicletype.setEmissionClass("robotaxi", "HBEFA4/PC_BEV")
    for number in range(TAXIS):
        traci.route.add(f"rank{number}", [rng.choice(streets)])
        traci.vehicle.add(f"taxi{number}", f"rank{number}", "robotaxi", line="taxi")
    for number in range(RIDES):
        home, work = rng.sample(streets, 2)
        traci.person.add(f"rider{number}", home, pos=100, depart=RIDE_EVERY_S * number)
        traci.person.appendDrivingStage(f"rider{number}", work, "taxi")


def dispatch_until_done() -> None:
    """The nearest idle taxi takes each ride, in the order in which they were asked for."""
    waiting = []
    while is_anybody_on_their_way() and traci.simulation.getTime() < LATEST_END_S:
        traci.simulationStep()
        waiting += traci.person.getTaxiReservations(NEW_RESERVATIONS)
        if waiting and (idle := traci.vehicle.getTaxiFleet(IDLE)):
            ride = waiting.pop(0)
            nearest = min(idle, key=lambda taxi: distance_m(taxi, ride.fromEdge))
            traci.vehicle.dispatchTaxi(nearest, [ride.id])


def is_anybody_on_their_way() -> bool:
    has_riders = traci.person.getIDCount() or traci.simulation.getTime() <= RIDES * RIDE_EVERY_S
    return bool(has_riders or traci.simulation.getMinExpectedNumber() > TAXIS)


def distance_m(taxi: str, edge: str) -> float:
    return float(traci.simulation.findRoute(traci.vehicle.getRoute(taxi)[-1], edge).length)


def drive(out: str, overrides: dict[str, str]) -> flowrota.Run:
    with flowrota.Controller(SETTINGS, out=out, overrides=overrides, episodes=True, overwrite=True) as rota:
        for _ in range(DAYS):
            traci.start(rota.sumo_command())
            rota.attach(traci)
            add_fleet()
            dispatch_until_done()
            traci.close()
    return flowrota.Run(out)


def print_table(summary: Any) -> None:
    print(f"{'':38}{'unsteered':>11}{'steered':>11}{'change':>9}  95% interval")
    for label, (name, *keys) in ROWS.items():
        before, after = (reduce(getitem, keys, run) for run in (summary["rehearsal"], summary))
        change = summary["change"][name]
        interval = "" if change["low"] is None else f"{change['low']:+.1%} to {change['high']:+.1%}"
        digits = 4 if after < 1 else 0
        print(f"{label:38}{before:11,.{digits}f}{after:11,.{digits}f}{change['value']:+9.1%}  {interval}")


drive("runs/robotaxis-unsteered", {"policy.planner": "none"})
steered = drive("runs/robotaxis", {"policy.rehearsal": "runs/robotaxis-unsteered"})
print_table(steered.summary)
steered.change_map().savefig("runs/robotaxis.png")
print("Wrote runs/robotaxis.png. For the whole report: flowrota report runs/robotaxis")
