"""What the second core gives and takes: python -m benchmarks.cores workers SUMOCFG | page SUMOCFG"""

import math
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import FLOWROTA, check_same_work, flowrota, print_table, timed, work_of

REPEATS = 2
SERVER_START_S = 1.5
_CHROMIUM_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1400,900",
    "--remote-debugging-port=0",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


def workers(sumocfg: str, scratch: Path) -> None:
    """The same comparison on one worker and on two."""
    one_s = _comparison_s(sumocfg, scratch, worker_count=1)
    two_s = _comparison_s(sumocfg, scratch, worker_count=2)
    check_same_work({f"{count} at once": _work_of_comparison(scratch / str(count)) for count in (1, 2)})
    row = [f"{one_s:.1f}", f"{two_s:.1f}", f"{one_s / two_s:.2f}"]
    print_table(["one worker, s", "two workers, s", "ratio"], [row])


def _work_of_comparison(folder: Path) -> dict[str, float]:
    runs = [work_of(run) for run in sorted((folder / "runs").iterdir())]
    return {name: sum(work[name] for work in runs) for name in runs[0]}


def _comparison_s(sumocfg: str, scratch: Path, worker_count: int) -> float:
    design = ["--planners", "none", "--seeds", 6, "--days", 1, "--set", f"workers={worker_count}"]
    seconds, _ = timed(lambda: flowrota("compare", sumocfg, *design, "--out", scratch / str(worker_count)))
    return seconds


def page(sumocfg: str, scratch: Path) -> None:
    """The same run alone, and with its live page open in Chromium on the same machine."""

    def run_s(*, is_watched: bool) -> float:
        seconds, _ = timed(lambda: _drive(sumocfg, scratch, is_watched))
        return seconds

    alone_s = math.inf
    watched_s = math.inf
    for _ in range(REPEATS):
        alone_s = min(alone_s, run_s(is_watched=False))
        watched_s = min(watched_s, run_s(is_watched=True))
    check_same_work({name: work_of(scratch / name) for name in ("alone", "watched")})
    row = [f"{alone_s:.1f}", f"{watched_s:.1f}", f"{watched_s / alone_s:.2f}"]
    print_table(["alone, s", "page open, s", "ratio"], [row])


def _drive(sumocfg: str, scratch: Path, is_watched: bool) -> None:
    """Drive two unsteered days, and open any local address that the run prints."""
    command = [*FLOWROTA, "run", sumocfg, "--planner", "none", "--days", "2", "--set", "workers=1"]
    command += ["--out", str(scratch / ("watched" if is_watched else "alone")), "--overwrite"]
    if is_watched:
        command.append("--watch")
    browsers = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
        assert run.stdout is not None
        for line in run.stdout:
            for url in re.findall(r"http://127\S+", line):
                browsers.append(_open_browser(url, scratch))
    for browser in browsers:
        os.killpg(browser.pid, signal.SIGKILL)
        browser.wait()


def _open_browser(url: str, scratch: Path) -> subprocess.Popen[bytes]:
    time.sleep(SERVER_START_S)
    flags = [*_CHROMIUM_FLAGS, f"--user-data-dir={scratch / str(time.time())}"]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = [shutil.which("chromium") or "chromium", *flags, url]
    return subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True)


if __name__ == "__main__":
    benchmark = {"workers": workers, "page": page}[sys.argv[1]]
    with TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
        benchmark(sys.argv[2], Path(temporary))
