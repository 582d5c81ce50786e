"""Fork workers, commands and scripts from a server that has their imports, which outlast most tests' traffic."""

import os
import socket
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import connection, context, forkserver

import pytest

from controller.reports import results
from scenarios.sumo_files.binaries import environment

forkserver.set_forkserver_preload(["tests.preloaded"])
# Each start polls the other processes, and an exit code can be read only once.
_ONE_AT_A_TIME = threading.Lock()


def fork_children(patch):
    """Make the product fork the processes that it would start afresh."""
    patch.setattr("controller.run.worker_pool.start_module", _forked_module)
    patch.setattr("controller.live.process.start_module", _forked_module)
    patch.setattr("controller.experiments.pools.ProcessPoolExecutor", _forked_pool)


def forked_program(main, *arguments, cwd="."):
    """Like a program that a user starts: both its streams are read as text from `stdout`."""
    return _Popen(_Parent, _run_program, (main, arguments, cwd), encoding="utf-8")


def _forked_module(module, arguments, cwd):
    return _Popen(context.ForkServerProcess, _run_module, (module, arguments, cwd or ".", environment()))


def _forked_pool(workers, _context, **options):
    forking = context.ForkServerContext()
    forking.Process = _Parent
    return ProcessPoolExecutor(workers, forking, **options)


class _Popen:
    """As much of a `subprocess.Popen` as the product and the tests use."""

    def __init__(self, process_type, target, arguments, encoding=None):
        its_input, written = connection.Pipe(duplex=False)
        read, its_output = connection.Pipe(duplex=False)
        with _ONE_AT_A_TIME, its_input, written, read, its_output:
            self._process = process_type(target=target, args=(its_input, its_output, *arguments))
            self._process.start()
            self.stdin = os.fdopen(os.dup(written.fileno()), "wb")
            self.stdout = os.fdopen(os.dup(read.fileno()), "r" if encoding else "rb", encoding=encoding)
        self.pid = self._process.pid
        self.kill = self._process.kill
        self.terminate = self._process.terminate

    def send_signal(self, number):
        os.kill(self.pid, number)

    def poll(self):
        with _ONE_AT_A_TIME:
            return self._process.exitcode

    def wait(self, timeout=None):
        if not connection.wait([self._process.sentinel], timeout):
            raise subprocess.TimeoutExpired(self._process.name, timeout)
        return self.poll()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stdin.close()
        self.stdout.close()
        self.wait()


class _Parent(context.ForkServerProcess):
    """A process that runs the product as the test has set it up, and forks its own children."""

    def __init__(self, **options):
        super().__init__(**options)
        self._variables = dict(os.environ)
        self._run_heat_map = results.run_heat_map

    def run(self):
        _set_environment(self._variables)
        results.run_heat_map = self._run_heat_map
        fork_children(pytest.MonkeyPatch())
        _fork_own_server()
        super().run()


def _fork_own_server():
    """So that its workers are its descendants, and a test can see that they end with it.

    multiprocessing would start that server afresh, with all the imports.
    """
    server = forkserver._forkserver
    server._forkserver_address = connection.arbitrary_address("AF_UNIX")
    listener = socket.create_server(server._forkserver_address, family=socket.AF_UNIX).detach()
    is_needed, server._forkserver_alive_fd = os.pipe()
    server._forkserver_pid = os.fork()
    if not server._forkserver_pid:
        try:
            os.close(server._forkserver_alive_fd)
            forkserver.main(listener, is_needed, preload=[])
        finally:
            os._exit(0)
    os.close(listener)
    os.close(is_needed)


def _run_program(its_input, its_output, main, arguments, cwd):
    _connect(its_input, its_output)
    os.dup2(sys.stdout.fileno(), sys.stderr.fileno())
    os.chdir(cwd)
    main(*arguments)


def _run_module(its_input, its_output, module, arguments, cwd, variables):
    os.setsid()
    _connect(its_input, its_output)
    _set_environment(variables)
    os.chdir(cwd)
    import_module(module).main(*arguments)


def _connect(its_input, its_output):
    with its_input, its_output:
        os.dup2(its_input.fileno(), sys.stdin.fileno())
        os.dup2(its_output.fileno(), sys.stdout.fileno())
    sys.stdout = os.fdopen(sys.stdout.fileno(), "w", closefd=False)  # The server's own may expect a file.


def _set_environment(variables):
    os.environ.clear()
    os.environ.update(variables)
