"""Turn the machine's failures into messages."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from controller.store.failures import store_failures_explained
from scenarios.support.errors import FlowrotaError, InputError

_DISK_FULL_ERRNOS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def explained() -> Iterator[None]:
    """Raise a failure of the store, the disk or memory as an error that names its remedy."""
    try:
        with store_failures_explained():
            yield
    except BrokenPipeError:
        raise
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        if error.errno in _DISK_FULL_ERRNOS:
            raise FlowrotaError(f"{where}{error.strerror}. The disk is full: free some space.") from None
        raise InputError(f"{where}{error.strerror or error}. Check the path and its permissions.") from None
    except MemoryError:
        raise FlowrotaError("Out of memory. Use fewer workers, or a smaller scenario.") from None


def require_extra(module: str, extra: str) -> None:
    if find_spec(module) is None:
        raise InputError(
            f"This needs {module}. Install it with: pip install {module}\n"
            f'(or, in a clone of flowrota: pip install ".[{extra}]")'
        )
