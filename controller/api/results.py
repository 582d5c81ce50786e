"""What a run or a comparison has left, for a script or a notebook."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from controller.api.functions import FileName
from controller.experiments.folder import ComparisonFolder
from controller.exports.formats import export_run
from controller.exports.homes import HOME_COLUMNS, exposure_rows
from controller.failures import explained
from controller.reports.arms import opening_of
from controller.reports.figures import Summary
from controller.reports.results import run_change_map, run_heat_map
from controller.reports.summary import summarise
from controller.routes.finder import EdgeOrLonLat, Route, RouteFinder
from controller.store.days import day_rows
from controller.store.folder import RunFolder
from controller.store.listings import Listing, read_listing
from controller.store.meta import Phase
from controller.store.provenance import complete_folder
from scenarios.support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


def open_run(folder: FileName) -> "Run | Comparison":
    """Open what a run, a rehearsal or a comparison has left. A run may still be going on.

    Args:
        folder: Its folder. A comparison's gives a `Comparison`, and any other a `Run`.

    Raises:
        InputError: The folder holds none of these.
    """
    return Comparison(folder) if Path(folder, "comparison.json").is_file() else Run(folder)


class Run:
    """A run's results. The tables need pandas.

    Args:
        folder: The run folder.
    """

    def __init__(self, folder: FileName) -> None:
        with explained():
            self._folder = complete_folder(RunFolder.existing(Path(folder)))
        self._final_summary: Summary | None = None

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    @property
    def path(self) -> Path:
        return self._folder.path

    @property
    def summary(self) -> Summary:
        """The content of summary.json, or the figures so far while the run is going on."""
        with explained(), self._folder.store() as store:
            summary = self._final_summary or summarise(self._folder)
            self._final_summary = summary if store.meta.phase == Phase.DONE else None
        return summary

    def nox(self) -> "DataFrame":
        """A row for each edge and interval: day, begin_s, end_s, edge, nox_mg and co2_mg."""
        with explained(), self._folder.store() as store:
            return _frame(read_listing(store, "nox"))

    def emissions(self) -> "DataFrame":
        """The rows of `nox()`, with vehicle_s, pm25_mg, fuel_mg and electricity_wh too."""
        with explained(), self._folder.store() as store:
            if not store.meta.logs_everything:
                raise InputError(f"{self.path}: logged only NOx and CO2. Use nox(), or run it again.")
            return _frame(read_listing(store, "edge_log"))

    def trips(self) -> "DataFrame":
        """A row for each vehicle and day, with its times, its outcome, its detour and its paths."""
        with explained(), self._folder.store() as store:
            return _frame(read_listing(store, "trips"))

    def rides(self) -> "DataFrame":
        """A row for each finished ride in a taxi: day, time_s, taxi, person, waiting_s and ride_s."""
        with explained(), self._folder.store() as store:
            return _frame(read_listing(store, "rides"))

    def exposure(self) -> "DataFrame":
        """A row for each home and sensitive site, with its residents and its µg/m³ on the mean day."""
        with explained(), self._folder.store() as store:
            days = day_rows(store)
            if not days:
                raise InputError(f"{self.path}: has logged nothing yet. Try again once it has.")
            return _frame(Listing(list(HOME_COLUMNS), exposure_rows(self._folder, days)))

    def map(self) -> "Figure":
        """The mean day's NOx on each road, beside the baseline or the rehearsal."""
        return run_heat_map(self._folder, self.summary)

    def change_map(self) -> "Figure":
        """The change at each home against the baseline or the rehearsal, with the stretches that gain and lose."""
        return run_change_map(self._folder, self.summary)

    def export(self, format: str, out: FileName, *, day: int | None = None) -> Path:
        """Write the file that `flowrota export` does, of the whole run or of one day from 0."""
        with explained():
            export_run(self._folder, format, Path(out), day)
        return Path(out)

    def report(self) -> Path:
        """Write report.html in the run folder, and return its path."""
        from controller.reports.page import report_run

        with explained():
            return report_run(self._folder)

    def route(self, *places: EdgeOrLonLat) -> Route:
        """The latest day's path through these places, each an edge id or (lon, lat)."""
        with explained():
            return self._finder.route(places)

    @cached_property
    def _finder(self) -> RouteFinder:
        """Made on demand, as its lock would keep a run from being pickled."""
        return RouteFinder(self._folder)


class Comparison:
    """A comparison's results. The table needs pandas.

    Args:
        folder: The comparison's folder.
    """

    def __init__(self, folder: FileName) -> None:
        self._folder = ComparisonFolder(Path(folder).absolute())
        if not self._folder.exists:
            raise InputError(f"{folder}: holds no comparison. Give the out folder of one.")

    def __repr__(self) -> str:
        return f"Comparison({str(self.path)!r})"

    @property
    def path(self) -> Path:
        return self._folder.path

    @property
    def verdict(self) -> str:
        """What the report opens with."""
        from controller.experiments.report import grid_points

        points = grid_points(self._folder.rows())
        return "\n".join(line for point in points for line in (point.label, *opening_of(point).lines) if line)

    def results(self) -> "DataFrame":
        """As results.csv: a row for each planner, seed and grid point."""
        from controller.experiments.report import results_table

        return self._with_numbers(results_table(self._folder.rows()))

    def changes(self) -> "DataFrame":
        """As changes.csv: each planner's change from the reference, with its 95% interval, by grid point and figure."""
        from controller.experiments.report import changes_table, grid_points

        return self._with_numbers(changes_table(grid_points(self._folder.rows())))

    def run(self, planner: str, seed: int | None = None, point: Mapping[str, object] | None = None) -> Run:
        """One of its runs, by default on the first seed. In a grid, give a `point` such as `{"policy.spread": 4}`."""
        for row in self._folder.design()["rows"]:
            is_there = all(_is_same(row["variant"].get(key), value) for key, value in (point or {}).items())
            if row["planner"] == planner and seed in (None, row["seed"]) and is_there:
                return Run(self.path / "runs" / row["key"])
        raise InputError(f'{self.path}: has no such run of "{planner}". results() lists those that it has.')

    def report(self) -> Path:
        """Write report.html and results.csv in its folder, and return the report's path."""
        from controller.experiments.report import report_comparison

        with explained():
            report_comparison(self._folder)
        return self.path / "report.html"

    def _with_numbers(self, table: Listing) -> "DataFrame":
        """The table as a frame, with numbers for a grid's values, which are stored as they were typed."""
        from controller.reports.charts import as_numbers

        frame = _frame(table)
        for setting in self._folder.design()["rows"][0]["variant"]:
            if setting in frame and (numbers := as_numbers(frame[setting].tolist())):
                frame[setting] = numbers
        return frame


def _is_same(typed: str | None, value: object) -> bool:
    from controller.reports.charts import as_numbers

    numbers = as_numbers([str(typed), str(value)])
    return typed == str(value) or bool(numbers and numbers[0] == numbers[1])


def _frame(table: Listing) -> "DataFrame":
    import pandas

    return pandas.DataFrame(table.rows, columns=table.columns)
