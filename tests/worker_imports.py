"""What every forked worker finds loaded."""

import gc
from importlib import import_module

from controller.launch import collect_garbage_rarely
from controller.sumo.backends import load_libsumo

collect_garbage_rarely()
for name in ("controller.run.sumo_worker", "policies.steering.priced", "tests.forked_worker"):
    import_module(name)
load_libsumo()
gc.freeze()
