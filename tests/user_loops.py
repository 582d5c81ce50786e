"""The ways in which users' own loops step, reset and close their SUMO."""

from collections import Counter

import traci

from scenarios.sumo_files.binaries import binary


def one_step(sumo, rng, until_s):
    sumo.simulationStep()


def jump(sumo, rng, until_s):
    sumo.simulationStep(float(min(sumo.simulation.getTime() + rng.choice([2, 7.3, 30, 130]), until_s)))


def repeat_a_time(sumo, rng, until_s):
    if now_s := sumo.simulation.getTime():  # 0 would ask for one step.
        sumo.simulationStep(now_s)
    else:
        sumo.simulationStep()


def half_steps(sumo, rng, until_s):
    """SUMO adds the first half's events to those of the last call, so the loop counts only what is new."""
    before = Counter(sumo.simulation.getDepartedIDList())
    sumo.simulation.executeMove()
    departed = Counter(sumo.simulation.getDepartedIDList()) - before
    sumo.simulationStep()
    return list(departed)


WHOLE_STEPS = (one_step, jump, repeat_a_time)  # Over TraCI, SUMO can hang on a half step after a reset.
STEPS = (*WHOLE_STEPS, half_steps)


def step_until(sumo, rng, until_s, ways=STEPS):
    """Step in a random mix of these ways, and give the departures that the loop itself saw."""
    departed = []
    while sumo.simulation.getTime() < until_s:
        departed += rng.choice(ways)(sumo, rng, until_s) or ()
        departed += sumo.simulation.getDepartedIDList()
    return departed


def evaluate_beside(net_file, label="evaluation"):
    """Drive a second SUMO under a label of its own."""
    traci.start([binary("sumo"), "-n", str(net_file), "--no-step-log", "--no-warnings"], label=label)
    traci.simulationStep(40.0)
    traci.simulationStep()
    traci.close()


def meddle(sumo, rng, routes, lane, until_s):
    """Slow a road, hold a signal, and add a vehicle on each route, which gets a stop as it departs.

    Gives the slowed edge, and the turns at red.
    """
    slowed = rng.choice(rng.choice(routes))
    sumo.edge.setMaxSpeed(slowed, 3)
    light = rng.choice(sumo.trafficlight.getIDList())
    turns = [
        tuple(lane_id.rpartition("_")[0] for lane_id in links[0][:2])
        for links in sumo.trafficlight.getControlledLinks(light)
    ]
    red = set(rng.sample(sorted(set(turns)), 3))
    sumo.trafficlight.setRedYellowGreenState(light, "".join("r" if turn in red else "g" for turn in turns))
    added = {f"added.{number}": route for number, route in enumerate(routes)}
    for name, route in added.items():
        sumo.route.add(name, route)
        sumo.vehicle.add(name, name, "car", depart=str(rng.randrange(60)))
    while sumo.simulation.getTime() < until_s:
        sumo.simulationStep()
        for name in sumo.simulation.getDepartedIDList():
            if name in added:
                sumo.vehicle.setStop(name, rng.choice(added[name][1:]), pos=50, laneIndex=lane, duration=2)
    return slowed, red
