"""The SUMO programs that ship in the eclipse-sumo package."""

import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from scenarios.support.errors import FlowrotaError, InputError

SYSTEM_LIBRARIES = "sudo apt-get install libgl1 libx11-6 libxext6 libxrender1 libatomic1 libexpat1"
_MAX_ERRORS_SHOWN = 5
_STDERR_TAIL_LENGTH = 500  # What is shown if a program fails without an error of its own.


def sumo_home() -> Path:
    package = find_spec("sumo")
    if package is None or package.origin is None:
        raise FlowrotaError('SUMO is not installed. Install it with: pip install "eclipse-sumo==1.28.*"')
    return Path(package.origin).parent


def binary(name: str) -> str:
    """The path of the real program, not the wrapper on PATH, so that ending the process ends SUMO."""
    from sumolib import checkBinary

    return str(checkBinary(name, str(sumo_home() / "bin")))


def environment() -> dict[str, str]:
    """This process's environment, with another SUMO installation's settings overridden."""
    projections = str(sumo_home() / "data" / "proj")
    return {**os.environ, "SUMO_HOME": str(sumo_home()), "PROJ_LIB": projections, "PROJ_DATA": projections}


def missing_library(output: str) -> FlowrotaError | None:
    """The error to raise if a program's or an import's complaint is about a system library."""
    found = re.search(r"(\S+\.so[.\d]*): cannot open shared object", output)
    if found is None:
        return None
    return FlowrotaError(
        f"SUMO needs the system library {found[1]}. On Debian or Ubuntu, run: {SYSTEM_LIBRARIES}"
    )


def errors_in(output: str) -> str:
    """SUMO's own account of why it stopped."""
    errors = re.findall(r"^Error: .*(?:\n[ \t].*)*", output, re.MULTILINE)
    return "\n".join(list(dict.fromkeys(errors))[:_MAX_ERRORS_SHOWN]).replace("Error: ", "")


def run_program(name: str, *arguments: str | Path, cwd: Path | None = None) -> str:
    """Run one of SUMO's programs or Python tools to its end, and return its standard output."""
    program = [sys.executable, str(sumo_home() / "tools" / name)] if name.endswith(".py") else [binary(name)]
    process = subprocess.run(
        [*program, *arguments],
        cwd=cwd,
        env=environment(),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if process.returncode == 0:
        return process.stdout
    if library_error := missing_library(process.stderr):
        raise library_error
    stderr_tail = process.stderr.strip()[-_STDERR_TAIL_LENGTH:]
    reason = errors_in(process.stderr) or stderr_tail or f"exit code {process.returncode}"
    raise InputError(f"SUMO's {name} refused its input: {reason}")
