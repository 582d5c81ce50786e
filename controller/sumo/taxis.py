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
        """SUMO gives a large negative number for what a taxi off the road does not have."""
        get = self._api.vehicle
        return TaxiReading(
            odometer_m=get.getDistance(taxi),
            nox_mg_s=max(get.getNOxEmission(taxi), 0.0),
            on_board=tuple(get.getPersonIDList(taxi)),
            customers=tuple(get.getParameter(taxi, "device.taxi.currentCustomers").split()),
        )

    def waited_s(self, person: str) -> float:
        """Zero for one who is still walking to the kerb, and for freight."""
        if person not in self._api.person.getIDList():
            return 0.0
        return float(self._api.person.getWaitingTime(person))
