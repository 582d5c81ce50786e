"""Choose the writer for a format, and keep it from overwriting what it reads."""

from collections.abc import Callable
from pathlib import Path

from controller.exports.geojson import write_nox_geojson, write_paths_geojson
from controller.exports.homes import write_exposure
from controller.exports.log import write_csv, write_edge_data, write_parquet
from controller.exports.routes import write_routes
from controller.exports.sheet import write_sheet
from controller.exports.source import Source
from controller.store.database import Store
from controller.store.days import day_rows
from controller.store.folder import RunFolder
from scenarios.support.cache import digest_of
from scenarios.support.errors import InputError

# Each may return something more to tell the user.
_WRITERS: dict[str, Callable[[Source, Path], str | None]] = {
    "edgedata": write_edge_data,
    "csv": write_csv,
    "parquet": write_parquet,
    "geojson": write_nox_geojson,
    "exposure": write_exposure,
    "routes": write_routes,
    "paths": write_paths_geojson,
    "sheet": write_sheet,
}


def export_run(folder: RunFolder, kind: str, out: Path, day: int | None) -> list[str]:
    """Write one day of the run, or all of it, in a format. Returns the lines to show."""
    if kind not in _WRITERS:
        raise InputError(f'There is no format "{kind}". Choose from: {", ".join(_WRITERS)}.')
    with folder.store() as store, store.snapshot():
        _check_out(out, folder, store)
        days = day_rows(store)
        chosen = [row for row in days if day in (None, row.day)]
        if not chosen:
            first = store.meta.forgotten.days
            raise InputError(
                f"{folder.path}: has {len(days)} days, counted from {first}. Choose a day that it has."
            )
        source = Source(folder, store, chosen)
        remark = _WRITERS[kind](source, out)
        lines = [f"Wrote {out}"]
        if remark:
            lines.append(remark)
        if not store.meta.is_exact:
            lines.append("This run's NOx log is approximate; summary.json says why.")
    return lines


def _check_out(out: Path, folder: RunFolder, store: Store) -> None:
    source, settings = store.meta.source, folder.settings
    settings_file = source.get("file") and Path(source["cwd"], source["file"])
    inputs = [
        *map(Path, store.meta.input_digests),
        settings.scenario.sumocfg,
        settings.policy.file,
        settings_file,
    ]
    # A file that has moved with its folder is still known by its content.
    is_input = out.is_file() and digest_of(out) in store.meta.input_digests.values()
    if (
        out.is_dir()
        or is_input
        or folder.holds(out)
        or out.resolve() in {file.resolve() for file in inputs if file}
    ):
        raise InputError(f"--out {out}: is a folder, or belongs to the run or its scenario. Name a new file.")
