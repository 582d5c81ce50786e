"""Start a process of our own quickly: python -m controller.launch MODULE [ARGUMENT...]"""

import atexit
import gc
import runpy
import sys

NEW_OBJECTS_PER_COLLECTION = 50_000


def collect_garbage_rarely() -> None:
    """Libraries load a million objects that never die. Searching them for garbage takes a fifth of a short run."""
    gc.set_threshold(NEW_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)


if __name__ == "__main__":
    collect_garbage_rarely()
    runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)
