"""What every forked process finds loaded."""

import gc
import sys
from importlib import import_module

from numba.core.registry import cpu_target

from controller.child_process import collect_garbage_rarely
from controller.sumo.backends import load_libsumo

MODULES = """
flowrota controller.cli.driving controller.cli.comparing controller.config.air controller.live.server
controller.reports.maps controller.run.sumo_worker policies.balanced.planner policies.mcmc.planner
policies.steering.priced scipy.optimize scipy.sparse.csgraph tests.driving
"""

collect_garbage_rarely()
for name in MODULES.split():
    import_module(name)
load_libsumo()
sys.stdout.flush()  # Or each of them would repeat what libsumo has printed.
cpu_target.target_context.refresh()  # As numba does before it loads its first compiled function.
gc.freeze()
