"""How much people drive, why, how far and when."""

from typing import Literal, NamedTuple

from scenarios.support.durations import HOUR_S

Attraction = Literal["work", "school", "shops", "leisure", "errands", "homes"]

KM_PER_MILE = 1.609
# The standard deviation of the logarithm of a trip's length. About a median of 6 km, it puts 5% of car trips
# under 1 km and 10% over 30 km, as in Mobilität in Deutschland 2002.
LENGTH_SPREAD = 1.2
ROAD_OVER_CROW_FLIES = 1.3
MORNING_PEAK_S = (int(7.5 * HOUR_S), int(8.5 * HOUR_S))


class NormalHours(NamedTuple):
    """A normal distribution of a time of day or a duration."""

    mean: float
    deviation: float


class Purpose(NamedTuple):
    """docs/town.md says which figures are those of England's National Travel Survey, and which are assumed."""

    trips_a_year: float  # Each resident's, by any mode. The way back is another trip.
    mean_miles: float
    share_by_car: float
    people_in_a_car: float
    days_a_year: int  # The days with such trips. The day that is written is a working day.
    goal: Attraction
    leaves: NormalHours
    stays: NormalHours
    is_by_van: bool = False

    @property
    def round_trips_a_day(self) -> float:
        """The round trips that a resident makes as a driver."""
        return self.trips_a_year * self.share_by_car / self.people_in_a_car / self.days_a_year / 2

    @property
    def mean_m(self) -> float:
        return 1000 * KM_PER_MILE * self.mean_miles


PURPOSES = {
    "commuting": Purpose(140, 9.1, 0.61, 1.2, 250, "work", NormalHours(7.75, 0.9), NormalHours(9.0, 1.2)),
    "business": Purpose(28, 19.8, 0.72, 1.2, 250, "work", NormalHours(10.5, 2.5), NormalHours(3.0, 1.0)),
    "school": Purpose(125, 2.8, 0.47, 2.0, 190, "school", NormalHours(8.0, 0.4), NormalHours(7.5, 1.0)),
    "shopping": Purpose(181, 3.9, 0.65, 1.7, 365, "shops", NormalHours(13.5, 3.0), NormalHours(1.0, 0.4)),
    "leisure": Purpose(247, 10.9, 0.70, 1.7, 365, "leisure", NormalHours(15.5, 3.0), NormalHours(2.5, 1.0)),
    "errands": Purpose(232, 4.0, 0.54, 1.4, 365, "errands", NormalHours(12.5, 3.0), NormalHours(1.0, 0.4)),
    # No household survey covers vans. They are assumed to make a fifth as many trips as cars.
    "deliveries": Purpose(
        76, 8.0, 1.0, 1.0, 300, "errands", NormalHours(10.5, 2.5), NormalHours(1.0, 0.4), is_by_van=True
    ),
}

# Assumed, as on a European main road.
THROUGH_SHARES = {"car": 0.79, "van": 0.16, "lorry": 0.05}
# Assumed: the vehicles a day that only pass through, on each lane that enters the map. Only counts can tell better.
THROUGH_A_LANE = {"motorway": 4000, "trunk": 2500, "primary": 1500, "secondary": 700, "tertiary": 200}
