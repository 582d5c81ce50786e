"""The rides, distance and NOx of the scenario's taxis, steered or not."""

from dataclasses import dataclass

from controller.loop.recorder import Recorder
from controller.store.meta import Checkpoint
from controller.store.taxis import Ride
from controller.sumo.simulation import Simulation
from controller.sumo.taxis import TaxiReading


@dataclass
class TaxiState:
    """A taxi as it was after the last step."""

    odometer_m: float
    on_board: tuple[str, ...]


class TaxiMeter:
    def __init__(self, simulation: Simulation, recorder: Recorder) -> None:
        self._simulation = simulation
        self._recorder = recorder
        self.taxis: dict[str, TaxiState] = {}
        self._waiting_since_s: dict[str, float] = {}
        self._picked_up_s: dict[str, float] = {}

    def follow(self, vehicle: str) -> None:
        if self._simulation.has_device(vehicle, "taxi"):
            reading = self._simulation.taxis.read(vehicle)
            self.taxis[vehicle] = TaxiState(max(reading.odometer_m, 0.0), reading.on_board)

    def forget(self, vehicle: str, *, has_arrived: bool) -> None:
        """Stop following the vehicle. If it has arrived, so have its passengers."""
        state = self.taxis.pop(vehicle, None)
        if state is not None and has_arrived:
            for person in state.on_board:
                self._drop_off(vehicle, person)

    def after_step(self) -> None:
        simulation = self._simulation
        work = self._recorder.unwritten.taxi_work
        for taxi, state in self.taxis.items():
            if not simulation.exists(taxi):  # Another client has removed it.
                continue
            reading = simulation.taxis.read(taxi)
            driven_m = max(reading.odometer_m - state.odometer_m, 0.0)
            work.distance_m += driven_m
            if not state.on_board:
                work.empty_m += driven_m
            work.nox_mg += reading.nox_mg_s * simulation.step_s
            self._follow_customers(taxi, state.on_board, reading)
            state.odometer_m += driven_m
            state.on_board = reading.on_board

    def saved_into(self, checkpoint: Checkpoint) -> Checkpoint:
        return checkpoint._replace(waiting_since_s=self._waiting_since_s, picked_up_s=self._picked_up_s)

    def restore(self, checkpoint: Checkpoint) -> None:
        self._waiting_since_s = dict(checkpoint.waiting_since_s)
        self._picked_up_s = dict(checkpoint.picked_up_s)

    def _follow_customers(self, taxi: str, were_on_board: tuple[str, ...], reading: TaxiReading) -> None:
        """Note who has begun to wait for the taxi, who has got in, and who has got out."""
        simulation = self._simulation
        for person in set(reading.customers).difference(reading.on_board, self._waiting_since_s):
            if waited_s := simulation.taxis.waited_s(person):
                self._waiting_since_s[person] = simulation.now_s - waited_s
        for person in reading.on_board:
            self._picked_up_s.setdefault(person, simulation.step_began_s)
        for person in were_on_board:
            if person not in reading.on_board:
                self._drop_off(taxi, person)

    def _drop_off(self, taxi: str, person: str) -> None:
        now_s = self._simulation.step_began_s
        picked_up_s = self._picked_up_s.pop(person, now_s)
        waiting_since_s = self._waiting_since_s.pop(person, picked_up_s)
        waiting_s = max(picked_up_s - waiting_since_s, 0.0)
        self._recorder.unwritten.rides.append(Ride(now_s, taxi, person, waiting_s, now_s - picked_up_s))
