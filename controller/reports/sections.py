"""What a report says and shows, question by question."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from controller.config.modes import MODES
from controller.reports.canyons import canyon_map, canyon_table, canyons_in_words, levels_table, main_canyons
from controller.reports.charts import day_maps, gain_map, sweep, trade_off
from controller.reports.drivers import time_lost_s
from controller.reports.exposure import Exposure
from controller.reports.figures import Summary, counted, duration_text, label_of, level_text, remarks_in
from controller.reports.findings import aim_of, reference_and_best
from controller.reports.home_maps import change_map, concentration_maps
from controller.reports.made_up import are_all_default
from controller.reports.maps import heat_maps
from controller.reports.sample import Arm
from controller.reports.streets import worse_and_better
from controller.reports.tables import Cell, TextTable, days_table, figure_tables, sites_table, street_table
from scenarios.support.durations import HOUR_S

MAX_POINTS_MAPPED = 24  # A grid's further points open as runs.


class Section(NamedTuple):
    name: str  # It names the anchor and the figure's files.
    heading: str
    lines: Sequence[str] = ()
    figure: Figure | None = None
    tables: Sequence[TextTable] = ()


def sections(variants: Mapping[str, Sequence[Arm]]) -> Iterator[Section]:
    """The report's sections in order, each drawn only when it is asked for. Most maps show the first variant."""
    first_label, arms = next(iter(variants.items()))
    reference, best = reference_and_best(arms)
    variant_note = [f"With {first_label}."] if first_label else []
    before = None if best is reference else reference
    yield from _sweeps(variants)
    yield from _residents(best, before, variant_note)
    yield _drivers(best, before)
    yield _days(best)
    yield _heat_maps(arms, best, variant_note)
    if before:
        yield _gains(best, before, variant_note)
    yield _hottest_streets(best)
    yield from _trade_offs(variants, best, has_exposure=aim_of(arms) != best.metric("hot1"))
    for number, (label, variant_arms) in enumerate(variants.items()):
        if 0 < number < MAX_POINTS_MAPPED:
            yield from _map_of_point(number, label, variant_arms)
        heading = f"All figures with {label}" if label else "All figures"
        yield Section(f"figures-{number}", heading, tables=figure_tables(variant_arms))


def _sweeps(variants: Mapping[str, Sequence[Arm]]) -> Iterator[Section]:
    points = [arms for arms in variants.values() if len(arms) > 1]
    for number, setting in enumerate(points[0][0].point if len(points) > 1 else ()):
        against = label_of(reference_and_best(points[0])[0].name)
        lines = [
            f"Each change is against {against} on the same seeds, with its 95% interval, as in changes.csv."
        ]
        yield Section(f"sweep-{number}", f"What does {setting} change?", lines, sweep(points, setting))


def _map_of_point(number: int, label: str, arms: Sequence[Arm]) -> Iterator[Section]:
    reference, best = reference_and_best(arms)
    before, after = reference.exposure, best.exposure
    if best is not reference:
        title = f"{best.name} against {reference.name}"
        section = _streets(before, after, title, []) if before and after else _gains(best, reference, [])
        yield section._replace(name=f"map-{number}", heading=f"Where it changes, with {label}", lines=[])


def _residents(best: Arm, before: Arm | None, variant_note: list[str]) -> Iterator[Section]:
    heading = "What do residents breathe?"
    exposure = best.exposure
    exposure_before = before.exposure if before else None
    if exposure is None:
        yield Section("residents", heading, [best.first.summary["why_no_exposure"]])
        return
    by_arm = {}
    if before and exposure_before:
        yield _streets(exposure_before, exposure, f"{best.name} against {before.name}", variant_note)
        by_arm[before.name] = exposure_before
    by_arm[best.name] = exposure
    by_title = {_title_with_mean(name, each): each for name, each in by_arm.items()}
    tables = [sites_table(by_arm)] if exposure.atmosphere.site_names else []
    yield Section(
        "residents",
        heading,
        _about_the_air(exposure, best.first.summary),
        concentration_maps(by_title),
        tables,
    )
    if canyons := exposure.atmosphere.canyons:
        listed = main_canyons(exposure, canyons)
        lines = [*canyons_in_words(exposure, canyons), *variant_note]
        tables = [levels_table(by_arm, best.changes_from(before) if before else {}), canyon_table(listed)]
        yield Section("canyons", "Which streets are canyons?", lines, canyon_map(canyons, listed), tables)


def _streets(before: Exposure, after: Exposure, title: str, variant_note: list[str]) -> Section:
    worse, better = worse_and_better(before, after)
    ranking = (
        "Stretches of street are ranked by their change times their people, and a level is the mean of those people. "
        "Single stretches and sites have no interval."
    )
    everybody = after.atmosphere.residents.people.sum()
    return Section(
        "streets",
        "Which streets got worse, and which better?",
        [ranking, *variant_note],
        change_map(before, after, worse, better, title),
        [street_table("Worse", worse, everybody), street_table("Better", better, everybody)],
    )


def _title_with_mean(name: str, exposure: Exposure) -> str:
    return f"{name}\nmean {level_text(exposure.levels()['mean'])} µg/m³"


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


def _drivers(best: Arm, before: Arm | None) -> Section:
    drivers = best.first.summary["drivers"]
    lines = []
    in_waves = drivers["without_own_route"]
    if in_waves:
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
    detour = drivers["mean_detour"]
    if detour:
        median = _slower(detour["median"])
        p95 = _slower(detour["p95"])
        longest = _slower(detour["max"])
        lines.append(
            f"A detour is how much slower a route is than the driver's fastest, in light traffic. Averaged over the "
            f"days, it is {median} for the median driver, at most {p95} for 95% of drivers, and {longest} at worst."
        )
    lost = time_lost_s(best.first.trip_s, before.first.trip_s) if before else None
    if lost:
        lines.append(
            f"Trips take {_longer(lost['worst5'])} for the worst-hit 5% of drivers, {_longer(lost['max'])} for the "
            f"very worst, and {_longer(lost['median'])} for the median driver. "
            "These times include chance, such as which red lights a driver met."
        )
    return Section("drivers", "What does it cost drivers?", lines or ["This run has no figures by driver."])


def _slower(detour: float) -> str:
    return f"{max(detour - 1, 0):.0%}"


def _longer(seconds: float) -> str:
    return f"{duration_text(abs(seconds))} {'more' if seconds >= 0 else 'less'}"


def _days(best: Arm) -> Section:
    summary = best.first.summary
    are_alike = MODES[summary["mode"]].days_are_alike
    how = "Each day replays the same demand." if are_alike else "One simulation runs through them all."
    lines = [f'A "day" here is {duration_text(summary["day_s"])} of simulated departures. {how}']
    drivers = summary["drivers"]
    if drivers["on_several_days"]:
        same = drivers["same_path_every_day"] / drivers["on_several_days"]
        lines.append(
            f"{same:.0%} of drivers take the same path every day, and {1 - same:.0%} take turns on several."
        )
    lines.append(f"This shows {best.name}, on its first seed.")
    table = days_table(summary["by_day"], best.pollutant)
    return Section("days", "Do the days differ?", lines, day_maps(best.first, best.pollutant), [table])


def _heat_maps(arms: Sequence[Arm], best: Arm, variant_note: list[str]) -> Section:
    emitted_by_title = {}
    for arm in arms:
        hot1_mg = arm.days().figures[arm.metric("hot1")]
        trip_s = arm.level("trip_s") or 0
        emitted_by_title[f"{arm.name}\nhot1 {hot1_mg:,.0f} mg · trip {trip_s:,.0f} s"] = arm.emitted_mg
    lines = ["The mean day, on one colour scale.", *variant_note]
    figure = heat_maps(best.mean.network, emitted_by_title, best.pollutant)
    return Section("heat-maps", f"Where is the {best.pollutant.label} emitted?", lines, figure)


def _gains(best: Arm, before: Arm, variant_note: list[str]) -> Section:
    lines = [f"Spreading {best.pollutant.label} moves some of it to other streets.", *variant_note]
    figure = gain_map(
        best.mean.network,
        before.emitted_mg,
        best.emitted_mg,
        f"{best.name} against {before.name}",
        best.pollutant,
    )
    return Section("gains", "Where did it move?", lines, figure)


def _hottest_streets(best: Arm) -> Section:
    summary = best.first.summary
    rows = [(spot["street"], [Cell(f"{spot['nox_mg']:,.0f}")]) for spot in summary["hottest"]]
    table = TextTable(["", "NOx, mg a day in its worst 100 m cell"], rows)
    lines = remarks_in(summary["plan"])
    return Section("hottest", f"The hottest streets with {best.name}", lines, tables=[table])


def _trade_offs(variants: Mapping[str, Sequence[Arm]], best: Arm, has_exposure: bool) -> Iterator[Section]:
    reading = ["Lower and further left is better. Bars, where there are several seeds, are 95% intervals."]
    if has_exposure:
        figure = trade_off(variants, best.metric("mean"))
        yield Section("exposure-trade-off", "Mean exposure against trip time", reading, figure)
        figure = trade_off(variants, best.metric("top5"))
        yield Section("top5-trade-off", "The most exposed against trip time", figure=figure)
    yield Section(
        "trade-off", "Hot spots against trip time", reading, trade_off(variants, best.metric("hot1"))
    )
