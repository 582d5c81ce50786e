"""An earlier release, run from its own checkout."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from tests.driving import MAIN, query, summary_of, wait_for


@dataclass
class Release:
    checkout: Path
    folder: Path  # In which it runs.

    def python(self, script, *arguments):
        assert self.start(script, *arguments).wait() == 0

    def command(self, *arguments):
        self.python(MAIN, *arguments)

    def stop_on_second_day(self, run, *arguments):
        process = self.start(MAIN, "run", *arguments, "--out", run)
        wait_for(lambda: query(self.folder / run, "SELECT * FROM days WHERE day = 1"))
        process.terminate()
        assert process.wait() == 0
        assert not summary_of(self.folder / run)["complete"]

    def start(self, script, *arguments):
        environment = {**os.environ, "PYTHONPATH": str(self.checkout)}
        command = [sys.executable, "-P", "-c", script, *arguments]
        return subprocess.Popen(command, cwd=self.folder, env=environment)
