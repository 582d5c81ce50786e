"""A fleet of robotaxis with a dispatcher of its own. flowrota steers each leg that the dispatcher gives out."""

import random

import libsumo as traci

import flowrota

TAXIS = 8
RIDES = 40
RIDE_EVERY_S = 30
END_S = 3000
# TraCI's codes for the state of a reservation, and of a taxi.
NEW_RESERVATIONS = 1
IDLE = 0
settings = {
    "scenario": {"builtin": "town"},
    "sumo": {"options": ["--device.taxi.dispatch-algorithm", "traci"]},
    "policy": {"days": 1},
}
rng = random.Random(1)


def town_streets() -> list[str]:
    """The edges of the town's Streets, without those that lead out to the junctions `east` and `west`."""
    return [
        edge
        for edge in traci.edge.getIDList()
        if traci.edge.getStreetName(edge).endswith("Street") and "east" not in edge and "west" not in edge
    ]


def add_fleet(streets: list[str]) -> None:
    traci.vehicletype.copy("DEFAULT_TAXITYPE", "robotaxi")
    traci.vehicletype.setParameter("robotaxi", "has.taxi.device", "true")
    for number, street in enumerate(rng.sample(streets, TAXIS)):
        traci.route.add(f"rank{number}", [street])
        traci.vehicle.add(f"taxi{number}", f"rank{number}", "robotaxi", line="taxi")
    for number in range(RIDES):
        home, work = rng.sample(streets, 2)
        traci.person.add(f"rider{number}", home, pos=100, depart=RIDE_EVERY_S * number)
        traci.person.appendDrivingStage(f"rider{number}", work, "taxi")


def pickup_time_s(rota: flowrota.Controller, taxi: str, pickup_edge: str) -> float:
    last_edge = traci.vehicle.getRoute(taxi)[-1]
    return rota.route(last_edge, pickup_edge).duration_s


with flowrota.Controller(settings, out="runs/robotaxis", overwrite=True) as rota:
    traci.start(rota.sumo_command())
    rota.attach(traci)
    add_fleet(town_streets())
    waiting = []
    while traci.simulation.getTime() < END_S:
        traci.simulationStep()
        waiting += traci.person.getTaxiReservations(NEW_RESERVATIONS)
        if waiting and (idle := traci.vehicle.getTaxiFleet(IDLE)):
            ride = waiting.pop(0)
            nearest = min(idle, key=lambda taxi: pickup_time_s(rota, taxi, ride.fromEdge))
            traci.vehicle.dispatchTaxi(nearest, [ride.id])

assert rota.summary is not None
print(rota.summary["fleet"])
