"""The rides, distance and NOx of the scenario's taxis, steered or not."""

from controller.loop.recorder import Recorder
from controller.store.meta import Checkpoint
from controller.store.taxis import Ride
from controller.sumo.simulation import Simulation


class TaxiMeter:
    def __init__(self, simulation: Simulation, recorder: Recorder) -> None:
        self._simulation = simulation
        self._recorder = recorder
        self.taxis: dict[str, tuple[float, tuple[str, ...]]] = {}  # Each one's odometer and passengers.
        self._waiting_since_s: dict[str, float] = {}
        self._picked_up_s: dict[str, float] = {}

    def follow(self, vehicle: str) -> None:
        if self._simulation.has_device(vehicle, "taxi"):
            reading = self._simulation.taxis.read(vehicle)
            self.taxis[vehicle] = max(reading.odometer_m, 0.0), reading.on_board

    def forget(self, vehicle: str, *, has_arrived: bool) -> None:
        _, on_board = self.taxis.pop(vehicle, (0.0, ()))
        for person in on_board if has_arrived else ():
            self._drop_off(vehicle, person)

    def after_step(self) -> None:
        simulation = self._simulation
        work = self._recorder.unwritten.taxi_work
        for taxi, (odometer_m, on_board) in self.taxis.items():
            if not simulation.exists(taxi):  # Another client has removed it.
                continue
            now = simulation.taxis.read(taxi)
            driven_m = max(now.odometer_m - odometer_m, 0.0)
            work.distance_m += driven_m
            work.empty_m += 0.0 if on_board else driven_m
            work.nox_mg += now.nox_mg_s * simulation.step_s
            for person in set(now.customers).difference(now.on_board, self._waiting_since_s):
                if waited_s := simulation.taxis.waited_s(person):
                    self._waiting_since_s[person] = simulation.now_s - waited_s
            for person in now.on_board:
                self._picked_up_s.setdefault(person, simulation.step_began_s)
            for person in on_board:
                if person not in now.on_board:
                    self._drop_off(taxi, person)
            self.taxis[taxi] = odometer_m + driven_m, now.on_board

    def saved_into(self, checkpoint: Checkpoint) -> Checkpoint:
        return checkpoint._replace(waiting_since_s=self._waiting_since_s, picked_up_s=self._picked_up_s)

    def restore(self, checkpoint: Checkpoint) -> None:
        self._waiting_since_s = dict(checkpoint.waiting_since_s)
        self._picked_up_s = dict(checkpoint.picked_up_s)

    def _drop_off(self, taxi: str, person: str) -> None:
        now_s = self._simulation.step_began_s
        picked_up_s = self._picked_up_s.pop(person, now_s)
        waiting_s = max(picked_up_s - self._waiting_since_s.pop(person, picked_up_s), 0.0)
        self._recorder.unwritten.rides.append(Ride(now_s, taxi, person, waiting_s, now_s - picked_up_s))
