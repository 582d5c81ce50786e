"""The rides, distance and NOx of the scenario's taxis, steered or not, as SUMO's trip output counts them."""

from collections.abc import Collection
from dataclasses import dataclass, field

from controller.loop.recorder import Recorder
from controller.loop.tracking import MAX_SPEED_M_S
from controller.store.meta import Checkpoint
from controller.store.taxis import Ride
from controller.sumo.road import RoutePosition
from controller.sumo.simulation import Simulation
from controller.sumo.taxis import TaxiReading
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath, turn_graph


@dataclass
class TaxiState:
    """A taxi as it was after the last step."""

    reading: TaxiReading
    position: RoutePosition
    route: EdgePath
    is_nox_polled: bool


@dataclass
class TaxiMeter:
    network: Network
    simulation: Simulation
    recorder: Recorder
    logged_types: Collection[str]  # The taxi types whose NOx comes with the log, and need not be polled.
    taxis: dict[str, TaxiState] = field(default_factory=dict)
    _waiting_since_s: dict[str, float] = field(default_factory=dict)  # By customer.
    _picked_up_s: dict[str, float] = field(default_factory=dict)  # When the taxi drove off with them.

    def follow(self, vehicle: str) -> None:
        simulation = self.simulation
        if simulation.has_device(vehicle, "taxi"):
            reading = simulation.taxis.read(vehicle)
            reading = reading._replace(odometer_m=max(reading.odometer_m, 0.0))
            is_nox_polled = simulation.describe(vehicle).plain_type not in self.logged_types
            position = simulation.road.position(vehicle)
            self.taxis[vehicle] = TaxiState(reading, position, simulation.route(vehicle), is_nox_polled)

    def forget(self, vehicle: str, *, has_arrived: bool) -> None:
        """Stop following the vehicle. If it has arrived, so have its passengers."""
        state = self.taxis.pop(vehicle, None)
        if state is not None and state.reading.customers:
            self.simulation.taxis.has_lost_customers = True
        if state is not None and has_arrived:
            work = self.recorder.unwritten.taxi_work
            last_stretch_m = self._last_stretch_m(state)
            work.distance_m += last_stretch_m
            work.empty_m += 0.0 if state.reading.on_board else last_stretch_m
            for customer in state.reading.on_board:
                self._drop_off(vehicle, customer)

    def after_step(self) -> None:
        simulation = self.simulation
        work = self.recorder.unwritten.taxi_work
        for taxi, state in self.taxis.items():
            if not simulation.exists(taxi):  # Another client has removed it.
                continue
            before = state.reading
            reading = simulation.taxis.read(taxi)
            state.reading = reading._replace(odometer_m=max(reading.odometer_m, before.odometer_m))
            old_position = state.position
            state.position = simulation.road.position(taxi)
            if state.position.route_index != old_position.route_index:
                state.route = simulation.route(taxi)
            if simulation.is_mesoscopic:
                driven_m = _distance_m(self.network, state.route, old_position, state.position)
            else:
                driven_m = state.reading.odometer_m - before.odometer_m
            # A mesoscopic vehicle has an idle rate even while it is parked.
            if state.is_nox_polled and (not simulation.is_mesoscopic or simulation.stop_end_s(taxi) is None):
                work.nox_mg += reading.nox_mg_s * simulation.step_s
            work.distance_m += driven_m
            work.empty_m += driven_m - (reading.occupied_m - before.occupied_m)
            self._follow_customers(taxi, before.on_board, reading)

    def saved_into(self, checkpoint: Checkpoint) -> Checkpoint:
        return checkpoint._replace(waiting_since_s=self._waiting_since_s, picked_up_s=self._picked_up_s)

    def restore(self, checkpoint: Checkpoint) -> None:
        self._waiting_since_s = dict(checkpoint.waiting_since_s)
        self._picked_up_s = dict(checkpoint.picked_up_s)

    def _last_stretch_m(self, state: TaxiState) -> float:
        """What a taxi drove in the step in which it arrived, if that was at the end of its route."""
        network = self.network
        end = RoutePosition(
            len(state.route) - 1, float(network.length_m[network.edge_index[state.route[-1]]])
        )
        left_m = _distance_m(network, state.route, state.position, end)
        if self.simulation.is_mesoscopic:
            return left_m if state.position.route_index == end.route_index else 0.0
        return left_m if left_m <= MAX_SPEED_M_S * self.simulation.step_s else 0.0

    def _follow_customers(self, taxi: str, were_on_board: tuple[str, ...], reading: TaxiReading) -> None:
        """Note who has begun to wait for the taxi, with whom it has driven off, and who has got out."""
        simulation = self.simulation
        for customer in set(reading.customers).difference(reading.on_board, self._waiting_since_s):
            since_s = simulation.taxis.waiting_since_s(customer, simulation.now_s)
            if since_s is not None:
                self._waiting_since_s[customer] = since_s
        boarded = set(reading.on_board).difference(self._picked_up_s)
        if boarded and simulation.stop_end_s(taxi) is None:
            # In mesoscopic mode, boarding shows a step late.
            lag_s = simulation.step_s if simulation.is_mesoscopic else 0.0
            self._picked_up_s |= dict.fromkeys(boarded, simulation.step_began_s - lag_s)
        for customer in were_on_board:
            if customer not in reading.on_board:
                self._drop_off(taxi, customer)

    def _drop_off(self, taxi: str, customer: str) -> None:
        now_s = self.simulation.step_began_s
        picked_up_s = self._picked_up_s.pop(customer, now_s)
        waiting_since_s = self._waiting_since_s.pop(customer, picked_up_s)
        waiting_s = max(picked_up_s - waiting_since_s, 0.0)
        self.recorder.unwritten.rides.append(Ride(now_s, taxi, customer, waiting_s, now_s - picked_up_s))


def _distance_m(network: Network, route: EdgePath, start: RoutePosition, end: RoutePosition) -> float:
    """The distance along a route. Like SUMO's mesoscopic trip output, it counts only a junction's first edge."""
    passed_m = 0.0
    if end.route_index > start.route_index:
        graph = turn_graph(network)
        edges = network.indices(route[start.route_index : end.route_index + 1])
        arcs = graph.arcs_between(edges[:-1], edges[1:])
        interiors = network.turn_via[graph.turns[arcs[arcs >= 0]], 0]
        passed_m = network.length_m[edges[:-1]].sum() + network.length_m[interiors[interiors >= 0]].sum()
    return float(passed_m + end.along_m - start.along_m)
