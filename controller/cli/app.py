"""The commands and their arguments. Each imports its work only when it runs, so that --help is instant."""

import logging
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from controller.child_process import collect_garbage_rarely
from controller.cli.logs import LogFormat, TerminalLog
from controller.failures import explained
from policies.catalogue import PLANNERS
from scenarios.support.errors import FlowrotaError

if TYPE_CHECKING:
    from controller.config.run_config import SettingsSource

SERVICE_PORT = 8471

_terminal = TerminalLog()
app = typer.Typer(
    help="Steer a SUMO simulation so that no street carries the pollution every day.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Input = Annotated[Path, typer.Argument(metavar="INPUT", help="A settings file or a .sumocfg.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")]
PlannerOption = Annotated[str | None, typer.Option("--planner", help=f"One of: {', '.join(PLANNERS)}.")]
Seed = Annotated[int | None, typer.Option(help="The one seed for planner and simulation.")]
Days = Annotated[int | None, typer.Option(help="How many days to plan and drive.")]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a setting.")
]
OutFile = Annotated[Path, typer.Option(help="The file to write.")]
Watch = Annotated[bool, typer.Option("--watch", help="Serve the live page while it runs.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The live page's port; 0 picks a free one.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"flowrota {version('flowrota')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show it.")
    ] = False,
) -> None:
    pass


def _source(
    file: Path | None, assignments: Sequence[str] | None, flags: dict[str, Any], context: typer.Context
) -> "SettingsSource":
    """The settings file with what --set and the flags override. A flag wins, unless it is None."""
    from controller.config.loading import parse_overrides
    from controller.config.run_config import SettingsSource

    given_flags = {key: value for key, value in flags.items() if value is not None}
    overrides = parse_overrides(assignments or ()) | given_flags
    is_service = context.command.name == "serve"
    return SettingsSource(str(file) if file else None, overrides, context.obj, str(Path.cwd()), is_service)


@app.command()
def run(
    context: typer.Context,
    source: Annotated[
        Path | None,
        typer.Argument(metavar="[INPUT]", help="A settings file or a .sumocfg; by default Berlin."),
    ] = None,
    planner: PlannerOption = None,
    policy: Annotated[Path | None, typer.Option(help="Drive this policy file instead of planning.")] = None,
    days: Days = None,
    seed: Seed = None,
    out: Annotated[
        Path | None, typer.Option(help="The run folder; by default a new one under runs/.")
    ] = None,
    assignments: Assignments = None,
    endless: Annotated[bool, typer.Option("--endless", help="Go on until stopped.")] = False,
    gui: Annotated[bool, typer.Option("--gui", help="Watch in sumo-gui.")] = False,
    watch: Watch = False,
    port: Port = 0,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the run in --out.")] = False,
) -> None:
    """Plan a rotation, drive it in SUMO and log its NOx. Options after -- go to SUMO."""
    from controller.cli.driving import run_command

    flags = {
        "policy.planner": planner,
        "policy.file": policy and str(policy),
        "policy.days": days,
        "schedule.days": "endless" if endless else policy and days,
        "seed": seed,
        "sumo.gui": True if gui else None,
    }
    run_command(_source(source, assignments, flags, context), out, overwrite, port if watch else None)


@app.command()
def serve(
    context: typer.Context,
    source: Input,
    out: Annotated[Path, typer.Option(help="The run folder. If it holds this service, that goes on.")],
    assignments: Assignments = None,
    port: Port = SERVICE_PORT,
    host: Annotated[
        str,
        typer.Option(
            help="The address to listen on. There is no login, so any other opens the run to a network."
        ),
    ] = "127.0.0.1",
    log_format: Annotated[LogFormat, typer.Option(help="Of the terminal and controller.log.")] = "text",
) -> None:
    """Rotate without end on the wall clock, with the live server. Options after -- go to SUMO."""
    _terminal.show_everything(log_format)
    from controller.cli.driving import serve_command
    from controller.live.process import Address

    serve_command(_source(source, assignments, {}, context), out, Address(port, host), log_format)


@app.command()
def plan(
    context: typer.Context,
    source: Input,
    out: OutFile,
    planner: PlannerOption = None,
    days: Days = None,
    seed: Seed = None,
    assignments: Assignments = None,
) -> None:
    """Plan a rotation, and write its policy file, its diagnostics and a picture of its flows."""
    from controller.cli.driving import plan_command

    flags = {"policy.planner": planner, "policy.days": days, "seed": seed}
    plan_command(_source(source, assignments, flags, context), out)


@app.command()
def resume(folder: Folder, watch: Watch = False, port: Port = 0) -> None:
    """Continue a run that was stopped, killed or failed."""
    from controller.cli.driving import resume_command

    resume_command(folder, port if watch else None)


@app.command()
def export(
    folder: Folder,
    kind: Annotated[
        Literal["edgedata", "csv", "parquet", "geojson", "exposure", "routes", "paths", "sheet"],
        typer.Option(
            "--format",
            help="The log: edgedata, csv, parquet, geojson. Homes: exposure. The policy: routes, paths, sheet.",
        ),
    ],
    out: OutFile,
    day: Annotated[int | None, typer.Option(min=0, help="Only this day, counted from 0.")] = None,
) -> None:
    """Write a run's log or paths in a form that other tools open."""
    from controller.cli.terminal import say
    from controller.exports.formats import export_run
    from controller.store.folder import RunFolder

    for line in export_run(RunFolder.existing(folder), kind, out, day):
        say(line)


@app.command()
def watch(folder: Folder, port: Port = 0, assignments: Assignments = None) -> None:
    """Serve a run's live page on this machine, until Ctrl-C."""
    from controller.cli.operating import watch_command

    watch_command(folder, port, assignments or ())


@app.command()
def ctl(
    folder: Folder,
    action: Literal["status", "switch", "pause", "continue", "replan", "reload", "stop"],
    day: Annotated[str | None, typer.Option(help="With switch: a day's name, or its number from 0.")] = None,
    policy: Annotated[Path | None, typer.Option(help="With switch: the policy file to change to.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="With status: print JSON.")] = False,
) -> None:
    """Ask a running controller for its status, or give it a command."""
    from controller.cli.operating import ctl_command

    ctl_command(folder, action, day, policy, as_json)


@app.command()
def compare(
    context: typer.Context,
    source: Input,
    out: Annotated[Path, typer.Option(help="The comparison's folder; an unfinished one is continued.")],
    planners: Annotated[
        str,
        typer.Option(help="Separated by commas. Also sumo-rerouting, sumo-random, sumo-dua and sumo-eco."),
    ] = "none,balanced",
    seeds: Annotated[int, typer.Option(min=1, help="How many paired seeds.")] = 3,
    days: Days = None,
    grid: Annotated[
        list[str] | None, typer.Option(metavar="KEY=V1,V2", help="Try each value of a setting.")
    ] = None,
    assignments: Assignments = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.")
    ] = None,
) -> None:
    """Run planners on paired seeds, and write results.csv and report.html."""
    from controller.cli.comparing import compare_command

    settings = _source(source, assignments, {"policy.days": days}, context)
    compare_command(settings, planners, seeds, grid or (), cluster, out)


@app.command()
def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run or a comparison.")]) -> None:
    """Write report.html, one page that opens offline."""
    from controller.cli.comparing import report_command

    report_command(folder)


@app.command()
def init(
    source: Annotated[Path, typer.Argument(metavar="NET|SUMOCFG|OSM", help="A map or a scenario.")],
    out: Annotated[Path, typer.Option(help="The settings file to write.")] = Path("city.yaml"),
    town: Annotated[
        bool, typer.Option("--town", help="Make a day of the whole town's traffic from the map.")
    ] = False,
    counts: Annotated[
        Path | None, typer.Option(help="With --town: a table of traffic counts to fit it to.")
    ] = None,
    left_hand: Annotated[
        bool | None,
        typer.Option(
            "--left-hand/--right-hand",
            help="The side that an OSM extract's traffic keeps to. By default, that of the place.",
        ),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files of the same name.")] = False,
) -> None:
    """Write commented settings that run as they are. For a map with no traffic, add --town."""
    from controller.cli.terminal import progress_display, say
    from controller.starter.init import initialise

    with progress_display(None):
        written = initialise(source, out, overwrite, left_hand, town, counts)
    for line in [*(f"Wrote {file}" for file in written.files), *written.remarks]:
        say(line)
    say(f"Next: flowrota run {shlex.quote(str(out))}")


def main(arguments: Sequence[str] | None = None) -> None:
    collect_garbage_rarely()
    words, sumo_arguments = list(sys.argv[1:] if arguments is None else arguments), list[str]()
    if "--" in words and words[0] in ("run", "serve", "plan", "compare"):
        # What follows goes to SUMO. A command finds it in `context.obj`.
        words, sumo_arguments = words[: words.index("--")], words[words.index("--") + 1 :]
    _terminal.show_only_warnings()
    logging.basicConfig(handlers=[_terminal])
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        with explained():
            app(words, prog_name="flowrota", obj=sumo_arguments)
    except FlowrotaError as error:
        _terminal.show_failure(str(error))
        sys.exit(error.exit_code)
