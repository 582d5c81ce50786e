"""What the controller asks of SUMO about taxis."""

from typing import Any, NamedTuple


class TaxiReading(NamedTuple):
    odometer_m: float
    nox_mg_s: float
    on_board: tuple[str, ...]
    customers: tuple[str, ...]  # Those on board, and those whom it has been sent to fetch.


class TaxiApi:
    def __init__(self, api: Any) -> None:
        self._api = api

    def read(self, taxi: str) -> TaxiReading:
        """The taxi's present state. Off the road, SUMO gives a large negative number for what it does not have."""
        vehicles = self._api.vehicle
        return TaxiReading(
            odometer_m=vehicles.getDistance(taxi),
            nox_mg_s=max(vehicles.getNOxEmission(taxi), 0.0),
            on_board=tuple(vehicles.getPersonIDList(taxi)),
            customers=tuple(vehicles.getParameter(taxi, "device.taxi.currentCustomers").split()),
        )

    def waited_s(self, person: str) -> float:
        """How long a customer has waited. Zero for one who is still walking to the kerb, and for freight."""
        if person not in self._api.person.getIDList():
            return 0.0
        return float(self._api.person.getWaitingTime(person))
