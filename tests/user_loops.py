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
