"""Fork SUMO's workers from a process that has their imports, which take longer than most tests' traffic."""

import multiprocessing
import os
import sys
import threading
from importlib import import_module
from multiprocessing import connection

from scenarios.sumo_files.binaries import environment

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(["tests.worker_imports"])
_ONE_AT_A_TIME = (
    threading.Lock()
)  # Each start polls the other workers, and an exit code can be read only once.


class ForkedWorker:
    """As much of the `subprocess.Popen` from `start_module` as a `Worker` uses."""

    def __init__(self, module, arguments, cwd):
        its_input, jobs = _SERVER.Pipe(duplex=False)
        answers, its_output = _SERVER.Pipe(duplex=False)
        with _ONE_AT_A_TIME, its_input, jobs, answers, its_output:
            where = its_input, its_output, cwd, environment()
            self._process = _SERVER.Process(target=_run, args=(module, arguments, *where), daemon=True)
            self._process.start()
            self.stdin = os.fdopen(os.dup(jobs.fileno()), "wb")
            self.stdout = os.fdopen(os.dup(answers.fileno()), "rb")
        self.pid = self._process.pid
        self.kill = self._process.kill

    def poll(self):
        with _ONE_AT_A_TIME:
            return self._process.exitcode

    def wait(self):
        connection.wait([self._process.sentinel])
        return self.poll()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stdin.close()
        self.stdout.close()


def _run(module, arguments, its_input, its_output, cwd, variables):
    os.setsid()
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(variables)
    with its_input, its_output:
        os.dup2(its_input.fileno(), sys.stdin.fileno())
        os.dup2(its_output.fileno(), sys.stdout.fileno())
    import_module(module).main(*arguments)
