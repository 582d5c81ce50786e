"""What a report says and shows, question by question."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from controller.config.modes import MODES
from controller.reports.charts import day_maps, gain_map, trade_off
from controller.reports.drivers import time_lost_s
from controller.reports.exposure import CANYONS, Exposure
from controller.reports.findings import aim_of, reference_and_best
from controller.reports.home_maps import change_map, concentration_maps
from controller.reports.maps import heat_maps
from controller.reports.statistics import Arm
from controller.reports.streets import worse_and_better
from controller.reports.tables import Cell, Table, days_table, figure_tables, sites_table, street_table
from controller.reports.wording import counted, duration_text, level_text


class Section(NamedTuple):
    name: str  # Of its anchor, and of its figure's files.
    heading: str
    lines: Sequence[str] = ()
    figure: Figure | None = None
    tables: Sequence[Table] = ()


def sections(variants: Mapping[str, Sequence[Arm]]) -> Iterator[Section]:
    """Maps show the first variant."""
    label, arms = next(iter(variants.items()))
    reference, best = reference_and_best(arms)
    under = [f"With {label}."] if label else []
    before = None if best is reference else reference
    yield from _residents(best, before, under)
    yield _drivers(best, before)
    yield _days(best)
    yield from _roads(arms, best, before, under)
    reading = ["Lower and further left is better. Bars, where there are several seeds, are 95% intervals."]
    if aim_of(arms) != "hot1":
        yield Section(
            "exposure-trade-off",
            "Mean exposure against trip time",
            reading,
            trade_off(variants, "exposure_mean"),
        )
        yield Section(
            "top5-trade-off", "The most exposed against trip time", (), trade_off(variants, "exposure_top5")
        )
    yield Section("trade-off", "Hot spots against trip time", reading, trade_off(variants, "hot1"))
    for number, (variant, each) in enumerate(variants.items()):
        heading = "All figures" + (f" with {variant}" if variant else "")
        yield Section(f"figures-{number}", heading, tables=figure_tables(each))


def _residents(best: Arm, before: Arm | None, under: list[str]) -> Iterator[Section]:
    after = best.exposure
    earlier = before and before.exposure
    if after is None:
        reason = (
            best.first.summary.get("why_no_exposure") or "This comparison is older than exposure figures."
        )
        yield Section("residents", "What do residents breathe?", [reason])
        return
    if before and earlier:
        worse, better = worse_and_better(earlier, after)
        yield Section(
            "streets",
            "Which streets got worse, and which better?",
            [
                "Streets are ranked by their change times their people. A level is the mean of a street's residents.",
                *under,
            ],
            change_map(earlier, after, worse, better, f"{best.name} against {before.name}"),
            [street_table("Worse", worse), street_table("Better", better)],
        )
    shown = {arm.name: exposure for arm, exposure in ((before, earlier), (best, after)) if arm and exposure}
    titles = {f"{name}\nmean {level_text(each.levels()['mean'])} µg/m³": each for name, each in shown.items()}
    tables = [sites_table(shown)] if after.atmosphere.site_names else []
    yield Section(
        "residents", "What do residents breathe?", _about_the_air(after), concentration_maps(titles), tables
    )


def _about_the_air(exposure: Exposure) -> list[str]:
    figures = exposure.figures()
    no2 = figures["no2"]
    how = "are estimated" if figures["is_estimate"] else "come"
    return [
        f"The {figures['residents']:,} residents {how} from {figures['source']}. The levels are the NOx of this "
        f"traffic alone, as the mean over {duration_text(3600 * exposure.hours)}, with {figures['weather']}.",
        f"If all hours of the year were like these, NO2 would be about {no2['mean']:.1f} µg/m³ on average and "
        f"{no2['top1']:.1f} for the most exposed 1%, with a background of {no2['background']:g}. {CANYONS}",
    ]


def _drivers(best: Arm, before: Arm | None) -> Section:
    drivers = best.first.summary.get("drivers")
    lines = []
    if drivers and drivers["count"]:
        lines.append(
            f"Of {counted(drivers['count'], 'driver')}, {drivers['changed_route']:,} "
            f"({drivers['changed_route'] / drivers['count']:.0%}) left their own route on at least one day."
        )
    if detour := drivers and drivers["mean_detour"]:
        median = _slower(detour["median"])
        p95 = _slower(detour["p95"])
        most = _slower(detour["max"])
        lines.append(
            f"A detour is how much slower a route is than the driver's fastest, in light traffic. Averaged over the "
            f"days, it is {median} for the median driver, at most {p95} for 95% of drivers, and {most} at worst."
        )
    if lost := before and time_lost_s(best.first.trip_s, before.first.trip_s):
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
    lines = []
    if day_s := summary.get("day_s"):
        how = (
            "Each day replays the same demand."
            if MODES[summary["mode"]].days_are_alike
            else "One simulation runs through them all."
        )
        lines.append(f'A "day" here is {duration_text(day_s)} of simulated departures. {how}')
    drivers = summary.get("drivers")
    if drivers and drivers["on_several_days"]:
        same = drivers["same_path_every_day"] / drivers["on_several_days"]
        lines.append(
            f"{same:.0%} of drivers take the same path every day, and {1 - same:.0%} take turns on several."
        )
    lines.append(f"This shows {best.name}, on its first seed.")
    return Section(
        "days", "Do the days differ?", lines, day_maps(best.first), [days_table(summary["by_day"])]
    )


def _roads(arms: Sequence[Arm], best: Arm, before: Arm | None, under: list[str]) -> Iterator[Section]:
    network = best.first.network
    titles = [
        f"{arm.name}\nhot1 {arm.level('hot1').mean:,.0f} mg · trip {arm.level('trip_s').mean:,.0f} s"
        for arm in arms
    ]
    maps = heat_maps(network, {title: arm.nox_mg for title, arm in zip(titles, arms, strict=True)})
    yield Section(
        "heat-maps", "Where is the NOx emitted?", ["The mean day, on one colour scale.", *under], maps
    )
    if before:
        gains = gain_map(network, before.nox_mg, best.nox_mg, f"{best.name} against {before.name}")
        yield Section(
            "gains", "Where did it move?", ["Spreading NOx moves some of it to other streets.", *under], gains
        )
    summary = best.first.summary
    rows = [(spot["street"], [Cell(f"{spot['nox_mg']:,.0f}")]) for spot in summary["hottest"]]
    remarks = summary["plan"].get("remarks")  # A user's own planner may leave notes of any shape.
    lines = list(map(str, remarks)) if isinstance(remarks, list) else []
    yield Section(
        "hottest",
        f"The hottest streets with {best.name}",
        lines,
        tables=[Table(["", "mg a day in its worst 100 m cell"], rows)],
    )
