"""What steering under way costs in a jam: python -m benchmarks.gridlock SUMOCFG POLICY SCALE SEED [-- SUMO OPTIONS]

One day of the policy is driven with the demand scaled up. Run it on two checkouts to compare their gains.
"""

import sys
import time
from collections import Counter
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.common import print_table
from controller.api.functions import config_of
from controller.loop.diversions import Diversions
from controller.loop.loop import Loop
from controller.loop.operator import Host
from controller.planning.schedule import PolicySchedule
from controller.reports.summary import summarise
from controller.run.sumo_worker import drive_own_sumo
from controller.store.folder import RunFolder
from controller.store.meta import Control
from controller.store.policies import Origin, save_policy, want_policy
from controller.store.provenance import create_run
from controller.sumo.simulation import Simulation
from policies.policy_file.document import read_policy
from policies.steering.priced import PricedRouter

PARTS = {
    "the loop": (Loop, "drive"),
    "SUMO": (Simulation, "step"),
    "diverting under way": (Diversions, "round_jams"),
    "routing at departure": (PricedRouter, "_route"),
}


def timing(method: Callable[..., Any], name: str, cpu_ns: Counter[str]) -> Callable[..., Any]:
    def timed(*arguments: Any) -> Any:
        began_ns = time.process_time_ns()
        result = method(*arguments)
        cpu_ns[name] += time.process_time_ns() - began_ns
        return result

    return timed


def main(
    sumocfg: Path, policy: Path, scale: float, seed: int, sumo_options: list[str], folder: RunFolder
) -> None:
    cpu_ns = Counter[str]()
    for name, (owner, method) in PARTS.items():
        setattr(owner, method, timing(getattr(owner, method), name, cpu_ns))
    config = config_of(
        sumocfg, {"policy.file": policy, "scenario.scale": scale, "seed": seed, "sumo.options": sumo_options}
    )
    create_run(folder, config)
    with folder.store(writable=True) as store, chdir(folder.path):
        save_policy(store, want_policy(store, 0, Origin.FILE), read_policy(policy, config.network, []))
        PolicySchedule(store, config).begin(0, config.scenario.begin_s)
        drive_own_sumo(config, store, Host(lambda: Control.RUN, lambda: None, owns_sumo=True), day=0)
    shares = [
        [name, f"{cpu_ns[name] / 1e9:.1f}", f"{cpu_ns[name] / cpu_ns['the loop']:.0%}"] for name in PARTS
    ]
    print_table(["", "CPU s", "share"], shares)

    summary = summarise(folder)
    counts = summary["vehicles"]
    figures = {
        "departed": counts["departed"],
        "arrived": counts["arrived"],
        "teleported": counts["teleported"],
        "diverted": counts["diverted"],
        "trip time, s": summary["trip_s"],
        "NOx, mg": summary["nox"]["total"],
    }
    print_table(list(figures), [[f"{figure:,.0f}" for figure in figures.values()]])


if __name__ == "__main__":
    scenario, policy_file = (Path(name).absolute() for name in sys.argv[1:3])
    with TemporaryDirectory() as scratch:
        main(
            scenario,
            policy_file,
            float(sys.argv[3]),
            int(sys.argv[4]),
            sys.argv[6:],
            RunFolder(Path(scratch)),
        )
