"""What a report says and shows, question by question."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from controller.config.modes import MODES
from controller.reports.arms import GridPoint
from controller.reports.canyons import canyon_map, canyon_table, canyons_in_words, main_canyons
from controller.reports.caveats import are_all_default
from controller.reports.charts import sweep, trade_off
from controller.reports.drivers import time_lost_s
from controller.reports.exposure import Exposure
from controller.reports.figures import Summary, counted, duration_text, label_of, level_text, remarks_in
from controller.reports.home_maps import change_map, concentration_maps
from controller.reports.maps import flow_maps, gain_map, heat_maps
from controller.reports.streets import worse_and_better
from controller.reports.tables import (
    TextTable,
    days_table,
    figure_tables,
    open_ground_table,
    sites_table,
    street_table,
)
from scenarios.support.durations import HOUR_S

MAX_POINTS_MAPPED = 24  # A grid's further points open as runs.


class Section(NamedTuple):
    name: str  # It names the anchor and the figure's files.
    heading: str
    lines: Sequence[str] = ()
    figure: Figure | None = None
    tables: Sequence[TextTable] = ()


def sections(points: Sequence[GridPoint]) -> Iterator[Section]:
    """The report's sections in order, each drawn only when it is asked for. Most maps show the first point."""
    first = points[0]
    yield from _sweeps([point for point in points if point.others])
    if streets := _streets(first):
        yield streets
    yield from _residents(first)
    yield _drivers(first)
    yield _days(first)
    yield _heat_maps(first)
    if first.others:
        yield _gains(first)
    yield _hottest_streets(first)
    yield from _trade_offs(points)
    for number, point in enumerate(points):
        if 0 < number < MAX_POINTS_MAPPED and point.others:
            where = _streets(point) or _gains(point)
            yield where._replace(
                name=f"map-{number}", heading=f"Where it changes, with {point.label}", lines=[]
            )
        heading = f"All figures with {point.label}" if point.label else "All figures"
        yield Section(f"figures-{number}", heading, tables=figure_tables(point))


def _which_point(point: GridPoint) -> list[str]:
    return [f"With {point.label}."] if point.label else []


def _sweeps(points: Sequence[GridPoint]) -> Iterator[Section]:
    for number, setting in enumerate(points[0].variant if len(points) > 1 else ()):
        against = label_of(points[0].reference.name)
        line = (
            f"Each change is against {against} on the same seeds, with its 95% interval, as in changes.csv."
        )
        yield Section(f"sweep-{number}", f"What does {setting} change?", [line], sweep(points, setting))


def _streets(point: GridPoint) -> Section | None:
    before, after = point.reference.exposure, point.best.exposure
    if not (point.others and before and after):
        return None
    worse, better = worse_and_better(before, after)
    ranking = (
        "Stretches of street are ranked by their change times their people, and a level is the mean of those people. "
        "Single stretches and sites have no interval."
    )
    everybody = after.atmosphere.residents.people.sum()
    return Section(
        "streets",
        "Which streets got worse, and which better?",
        [ranking, *_which_point(point)],
        change_map(before, after, worse, better, f"{point.best.name} against {point.reference.name}"),
        [street_table("Worse", worse, everybody), street_table("Better", better, everybody)],
    )


def _residents(point: GridPoint) -> Iterator[Section]:
    heading = "What do residents breathe?"
    exposure, summary = point.best.exposure, point.best.first.summary
    if exposure is None:
        yield Section("residents", heading, [summary["why_no_exposure"]])
        return
    by_title = {
        f"{arm.name}\nmean {level_text(arm.exposure.levels()['mean'])} µg/m³": arm.exposure
        for arm in point.shown
        if arm.exposure
    }
    tables = [sites_table(point)] if exposure.atmosphere.site_names else []
    yield Section(
        "residents", heading, _about_the_air(exposure, summary), concentration_maps(by_title), tables
    )
    if canyons := exposure.atmosphere.canyons:
        listed = main_canyons(exposure, canyons)
        lines = [*canyons_in_words(exposure, canyons), *_which_point(point)]
        tables = [open_ground_table(point), canyon_table(listed)]
        yield Section("canyons", "Which streets are canyons?", lines, canyon_map(canyons, listed), tables)


def _about_the_air(exposure: Exposure, summary: Summary) -> list[str]:
    figures = exposure.description()
    no2 = figures["no2"]
    how = "are estimated" if figures["is_estimate"] else "come"
    return [
        f"The {figures['residents']:,} residents {how} from {figures['source']}. "
        f"The levels are the {exposure.pollutant.label} of this traffic alone, "
        f"as the mean over {duration_text(HOUR_S * exposure.hours)}, with {figures['weather']}.",
        *figures["read"],
        "There is no level for NO2, as SUMO's default car emits far less than a real fleet."
        if are_all_default(summary["cars"])
        else f"If all hours of the year were like these, NO2 would be about {no2['mean']:.1f} µg/m³ on average and "
        f"{no2['top1']:.1f} for the most exposed 1%, with a background of {no2['background']:g}.",
        figures["limit"],
    ]


def _drivers(point: GridPoint) -> Section:
    best = point.best
    drivers = best.first.summary["drivers"]
    lines = []
    if in_waves := drivers["without_own_route"]:
        lines.append(
            f"All {counted(in_waves, 'vehicle')} of the waves were steered. They have no route of their own."
        )
    if (fleet := best.first.summary["fleet"]) and fleet["legs_changed"]:
        lines.append(f"The taxis were given another path on {counted(fleet['legs_changed'], 'leg')}.")
    if others := drivers["count"] - in_waves:
        lines.append(
            f"Of {counted(others, 'driver')}{' besides' if in_waves else ''}, {drivers['changed_route']:,} "
            f"({drivers['changed_route'] / others:.0%}) drove another route than their own on at least one day."
        )
    if by_loop := drivers["changed_by_loop"]:
        lines.append(f"Your loop changed the routes of {by_loop:,} of them.")
    if detour := drivers["mean_detour"]:
        median, p95, longest = (f"{max(detour[name] - 1, 0):.0%}" for name in ("median", "p95", "max"))
        lines.append(
            f"A detour is how much slower a route is than the driver's fastest, in light traffic. Averaged over the "
            f"days, it is {median} for the median driver, at most {p95} for 95% of drivers, and {longest} at worst."
        )
    if point.others and (lost := time_lost_s(best.first.trip_s, point.reference.first.trip_s)):
        lines.append(
            f"Trips take {_longer(lost['worst5'])} for the worst-hit 5% of drivers, {_longer(lost['max'])} for the "
            f"very worst, and {_longer(lost['median'])} for the median driver. "
            "These times include chance, such as which red lights a driver met."
        )
    return Section("drivers", "What does it cost drivers?", lines or ["This run has no figures by driver."])


def _longer(seconds: float) -> str:
    return f"{duration_text(abs(seconds))} {'more' if seconds >= 0 else 'less'}"


def _days(point: GridPoint) -> Section:
    """The section maps each day's flow, or what was emitted where single trips are steered instead."""
    sample = point.best.first
    summary = sample.summary
    are_alike = MODES[summary["mode"]].days_are_alike
    how = "Each day replays the same demand." if are_alike else "One simulation runs through them all."
    lines = [f'A "day" here is {duration_text(summary["day_s"])} of simulated departures. {how}']
    drivers = summary["drivers"]
    if drivers["on_several_days"]:
        same = drivers["same_path_every_day"] / drivers["on_several_days"]
        lines.append(
            f"{same:.0%} of drivers take the same path every day, and {1 - same:.0%} take turns on several."
        )
    lines.append(f"This shows {point.best.name}, on its first seed.")
    if any(day.flows for day in sample.plans):
        figure = flow_maps(point.network, sample.plans)
    else:
        titles = [f"{number}. {day.name}" for number, day in enumerate(sample.plans, start=1)]
        by_title = dict(zip(titles, sample.day_emitted_mg[point.pollutant], strict=True))
        figure = heat_maps(point.network, by_title, point.pollutant, columns=4)
    return Section(
        "days", "Do the days differ?", lines, figure, [days_table(summary["by_day"], point.pollutant)]
    )


def _heat_maps(point: GridPoint) -> Section:
    by_title = {}
    for arm in point.arms:
        hot1_mg, trip_s = arm.level(arm.metric("hot1")), arm.level("trip_s") or 0
        by_title[f"{arm.name}\nhot1 {hot1_mg:,.0f} mg · trip {trip_s:,.0f} s"] = arm.emitted_mg
    lines = ["The mean day, on one colour scale.", *_which_point(point)]
    figure = heat_maps(point.network, by_title, point.pollutant)
    return Section("heat-maps", f"Where is the {point.pollutant.label} emitted?", lines, figure)


def _gains(point: GridPoint) -> Section:
    before, after = point.shown
    lines = [f"Spreading {point.pollutant.label} moves some of it to other streets.", *_which_point(point)]
    title = f"{after.name} against {before.name}"
    figure = gain_map(point.network, before.emitted_mg, after.emitted_mg, title, point.pollutant)
    return Section("gains", "Where did it move?", lines, figure)


def _hottest_streets(point: GridPoint) -> Section:
    summary = point.best.first.summary
    rows = [[spot["street"], f"{spot['nox_mg']:,.0f}"] for spot in summary["hottest"]]
    table = TextTable(["", "NOx, mg a day in its worst 100 m cell"], rows)
    lines = remarks_in(summary["plan"])
    return Section("hottest", f"The hottest streets with {point.best.name}", lines, tables=[table])


def _trade_offs(points: Sequence[GridPoint]) -> Iterator[Section]:
    metric = points[0].best.metric
    reading = ["Lower and further left is better. Bars, where there are several seeds, are 95% intervals."]
    if points[0].has_exposure:
        figure = trade_off(points, metric("mean"))
        yield Section("exposure-trade-off", "Mean exposure against trip time", reading, figure)
        figure = trade_off(points, metric("top5"))
        yield Section("top5-trade-off", "The most exposed against trip time", figure=figure)
    yield Section("trade-off", "Hot spots against trip time", reading, trade_off(points, metric("hot1")))
