"""Scenarios that need no file of the user's."""

from pathlib import Path

from scenarios.binaries import sumo_home

# Relative to SUMO's home: the networks ship inside the eclipse-sumo package.
NETWORKS = {"berlin": "tools/game/DRT/osm.net.xml"}

CORRIDORS = {
    "berlin": [
        {"name": "adlershof", "sources": ["664166211"], "sinks": ["1560223636"], "waves": {"every": "20s"}}
    ]
}


def builtin_network(name: str) -> Path:
    return sumo_home() / NETWORKS[name]
