"""Where the command line sends the log: the terminal, and a run's controller.log."""

import json
import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from logging.handlers import MemoryHandler, RotatingFileHandler
from pathlib import Path
from typing import Literal

LogFormat = Literal["text", "json"]

MAX_FILE_BYTES = 1_000_000
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")

log = logging.getLogger("flowrota")


def printable(text: str) -> str:
    """The text without the control characters by which a street's name could command a terminal."""
    return _CONTROL.sub("\N{REPLACEMENT CHARACTER}", text)


class TimedLines(logging.Formatter):
    """One line for each record, whatever its message holds."""

    def __init__(self, log_format: LogFormat) -> None:
        super().__init__()
        self._format = log_format

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created).astimezone().isoformat(timespec="milliseconds")
        event = getattr(record, "event", record.levelname.lower())
        message = record.getMessage()
        if self._format == "json":
            return json.dumps({"time": time, "level": record.levelname, "event": event, "message": message})
        return f"{time} {record.levelname} {event}: {printable(' '.join(message.splitlines()))}"


class TerminalLog(logging.Handler):
    """Standard error. A service shows its whole log there, and other commands only their warnings."""

    def show_only_warnings(self) -> None:
        self.setLevel(logging.WARNING)
        self.setFormatter(logging.Formatter("Warning: %(message)s"))

    def show_everything(self, log_format: LogFormat) -> None:
        self.setLevel(logging.NOTSET)
        self.setFormatter(TimedLines(log_format))

    def show_failure(self, message: str) -> None:
        if isinstance(self.formatter, TimedLines):
            message = self.format(
                logging.makeLogRecord({"levelname": "ERROR", "event": "failure", "msg": message})
            )
        self._print(message)

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "event", None) != "failure":  # `show_failure` prints that, as the command ends.
            self._print(self.format(record))

    def _print(self, text: str) -> None:
        # The stream is looked up each time, as the progress display swaps it to keep its panel whole.
        with suppress(OSError):  # A service outlives its terminal.
            print(printable(text), file=sys.stderr, flush=True)


class _QuietFile(RotatingFileHandler):
    """A log file that prints no traceback, as a full disk ends the run with its own message."""

    def handleError(self, record: logging.LogRecord) -> None:
        pass

    def close(self) -> None:
        with suppress(OSError):
            super().close()


class RunLog(MemoryHandler):
    """Keeps the records until the run folder is ours, so that a second controller never writes into its log."""

    def __init__(self, log_format: LogFormat) -> None:
        super().__init__(capacity=1)
        self._formatter = TimedLines(log_format)

    @contextmanager
    def written_to(self, file: Path, older_files: int) -> Iterator[None]:
        handler = _QuietFile(
            file, maxBytes=MAX_FILE_BYTES, backupCount=older_files, encoding="utf-8", errors="replace"
        )
        handler.setFormatter(self._formatter)
        self.setTarget(handler)
        self.flush()
        try:
            yield
        finally:
            self.setTarget(None)
            handler.close()


@contextmanager
def handled_by(handler: logging.Handler) -> Iterator[None]:
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
