"""What the controller asks of SUMO about taxis, and about those whom they carry."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

# States of a reservation, as bits.
_UNASSIGNED = 1 | 2
_ASSIGNED = 4
_ALL_TAXIS = -1
_EMPTY_TAXIS = 0
_RIDING = 3  # The type of a stage in which a person waits for a vehicle, or sits in one.


class TaxiReading(NamedTuple):
    """A taxi's meters and customers. Off the road, SUMO gives a large negative number for what it does not have."""

    odometer_m: float  # In mesoscopic mode it overcounts.
    occupied_m: float
    nox_mg_s: float
    on_board: tuple[str, ...]  # Persons and containers.
    customers: tuple[str, ...]  # Those on board, and those whom it has been sent to fetch.


@dataclass
class TaxiApi:
    api: Any
    refusal: type[Exception]
    # Once a taxi has left the simulation with customers, SUMO may crash when it is asked for reservations.
    has_lost_customers: bool = False

    def read(self, taxi: str) -> TaxiReading:
        vehicles = self.api.vehicle
        persons = tuple(vehicles.getPersonIDList(taxi))
        customers = tuple(vehicles.getParameter(taxi, "device.taxi.currentCustomers").split())
        containers: tuple[str, ...] = ()
        if len(customers) > len(persons) and vehicles.getParameter(taxi, "has.container.device") == "true":
            containers = tuple(vehicles.getParameter(taxi, "device.container.IDList").split())
        return TaxiReading(
            odometer_m=vehicles.getDistance(taxi),
            occupied_m=float(vehicles.getParameter(taxi, "device.taxi.occupiedDistance")),
            nox_mg_s=max(vehicles.getNOxEmission(taxi), 0.0),
            on_board=persons + containers,
            customers=customers,
        )

    def stop_waiting(self, taxi: str) -> None:
        """Let it leave its present stop without a further passenger."""
        self.api.vehicle.setStopParameter(taxi, 0, "triggered", "false")

    def idle(self) -> set[str]:
        return set(self.api.vehicle.getTaxiFleet(_EMPTY_TAXIS))

    def has_requests(self) -> bool:
        """Whether there are taxis, and rides that they have yet to begin or to finish."""
        taxis = self.api.vehicle.getTaxiFleet(_ALL_TAXIS)
        if not taxis or len(taxis) > len(self.idle()):
            return bool(taxis)
        # To ask for new reservations marks them as seen, which would hide them from a user's dispatcher.
        is_users_dispatcher = self.api.simulation.getOption("device.taxi.dispatch-algorithm") == "traci"
        if is_users_dispatcher or self.has_lost_customers:
            return self.persons_left_waiting() > 0
        return bool(self._reservations(_UNASSIGNED))

    def persons_on_foot(self) -> int:
        """How many persons walk or linger, and so may still ask for a ride."""
        persons = self.api.person
        return sum(persons.getStage(person).type != _RIDING for person in persons.getIDList())

    def persons_left_waiting(self) -> int:
        persons = self.api.person
        return sum(
            persons.getStage(person).type == _RIDING and not persons.getVehicle(person)
            for person in persons.getIDList()
        )

    def waiting_since_s(self, customer: str, now_s: float) -> float | None:
        """When one whom a taxi is to fetch began to wait. None for a person who is still walking to the kerb."""
        with suppress(self.refusal):
            waited_s = self.api.person.getWaitingTime(customer)
            return now_s - waited_s if waited_s else None
        # TraCI knows a container only by its reservation.
        reservations = (each for each in self._reservations(_ASSIGNED) if customer in each.persons)
        return next((float(each.depart) for each in reservations), None)

    def _reservations(self, states: int) -> Sequence[Any]:
        if not self.has_lost_customers:
            with suppress(self.refusal):
                return tuple(self.api.person.getTaxiReservations(states))
        return ()
