"""Tune a signal over episodes, as a learning loop would. Each episode is one day of flowrota's rotation."""

import libsumo as traci

import flowrota

SIGNAL = "D3"
STEPS = 900
GREEN_PHASES = (0, 2)

with flowrota.Controller("builtin:town", out="runs/episodes", episodes=True, overwrite=True) as rota:
    traci.start(rota.sumo_command())
    rota.attach(traci)
    for episode, green_s in enumerate((10, 25, 60)):
        if episode > 0:
            traci.load(rota.sumo_command()[1:])
        lanes = set(traci.trafficlight.getControlledLanes(SIGNAL))
        halted_s = 0
        for _ in range(STEPS):
            traci.simulationStep()
            has_just_begun = traci.trafficlight.getSpentDuration(SIGNAL) == 1
            if has_just_begun and traci.trafficlight.getPhase(SIGNAL) in GREEN_PHASES:
                traci.trafficlight.setPhaseDuration(SIGNAL, green_s)
            halted_s += sum(traci.lane.getLastStepHaltingNumber(lane) for lane in lanes)
        print(f"With {green_s} s of green, vehicles stood {halted_s} s at the signal")

for day in flowrota.Run("runs/episodes").summary["by_day"]:
    if exposure := day["exposure"]:
        print(f"{day['name']}: residents breathe {exposure['mean']:.2f} µg/m³ of NOx")
