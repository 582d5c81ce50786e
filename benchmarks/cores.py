"""What the second core gives and takes: python -m benchmarks.cores workers SUMOCFG | page SUMOCFG"""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import FLOWROTA, flowrota, print_table, timed

REPEATS = 2
_CHROMIUM = (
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
    def seconds(count: int) -> float:
        design = ["--planners", "none", "--seeds", 6, "--days", 1, "--set", f"workers={count}"]
        return timed(lambda: flowrota("compare", sumocfg, *design, "--out", scratch / str(count)))[0]

    one_s = seconds(1)
    two_s = seconds(2)
    print_table(
        ["one worker, s", "two workers, s", "ratio"],
        [[f"{one_s:.1f}", f"{two_s:.1f}", f"{one_s / two_s:.2f}"]],
    )


def page(sumocfg: str, scratch: Path) -> None:
    """The same run alone, and with its live page open in Chromium on the same machine."""

    def drive(is_watched: bool) -> None:
        options = [
            "--planner",
            "none",
            "--days",
            "2",
            "--set",
            "workers=1",
            "--out",
            str(scratch / "run"),
            "--overwrite",
        ]
        command = [*FLOWROTA, "run", sumocfg, *options, *["--watch"] * is_watched]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
            assert run.stdout is not None
            browsers = [
                _open(url, scratch) for line in run.stdout for url in re.findall(r"http://127\S+", line)
            ]
        for browser in browsers:
            os.killpg(browser.pid, signal.SIGKILL)
            browser.wait()

    pairs = [(timed(lambda: drive(False))[0], timed(lambda: drive(True))[0]) for _ in range(REPEATS)]
    alone_s, watched_s = map(min, zip(*pairs, strict=True))
    print_table(
        ["alone, s", "page open, s", "ratio"],
        [[f"{alone_s:.1f}", f"{watched_s:.1f}", f"{watched_s / alone_s:.2f}"]],
    )


def _open(url: str, scratch: Path) -> subprocess.Popen[bytes]:
    time.sleep(1.5)  # For the server to start listening.
    flags = [
        *_CHROMIUM,
        f"--user-data-dir={scratch / str(time.time())}",
        *["--no-sandbox"] * (os.geteuid() == 0),
    ]
    return subprocess.Popen(
        [shutil.which("chromium") or "chromium", *flags, url],
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


if __name__ == "__main__":
    with TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
        {"workers": workers, "page": page}[sys.argv[1]](sys.argv[2], Path(temporary))
