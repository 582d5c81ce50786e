"""Parsed networks on disk, found again by the content of the file that they came from."""

import json
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from scenarios.roads.network import Network
from scenarios.roads.vehicle_classes import permission_mask
from scenarios.sumo_files.net_file import parse_network
from scenarios.support.cache import cache_folder, digest_of, keep_newest
from scenarios.support.files import replacing

FORMAT = 13
MAX_CACHED = 32


def load_network(path: Path) -> Network:
    """Read a network, from the cache if the same bytes were parsed before."""
    try:
        digest = digest_of(path)
    except (OSError, ValueError):
        return parse_network(path)  # The parser explains why the file cannot be read.
    cached = cache_folder() / f"network-{FORMAT}-{digest}.npz"
    with suppress(OSError, ValueError, TypeError, KeyError, EOFError, BadZipFile):
        return read_arrays(cached)
    network = parse_network(path)
    with suppress(OSError):  # Without a writable cache the next start is only slower.
        write_arrays(network, cached)
        keep_newest("network-*.npz", MAX_CACHED)
    return network


def write_arrays(network: Network, path: Path, *, packed: bool = False) -> None:
    """Store a network as .npz. Its fields that are not arrays go together into one, as JSON."""
    values = {field.name: getattr(network, field.name) for field in fields(network)}
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    text = json.dumps({name: value for name, value in values.items() if name not in arrays})
    with replacing(path) as partial, partial.open("wb") as stream:
        save = np.savez_compressed if packed else np.savez
        save(stream, allow_pickle=False, text=np.frombuffer(text.encode(), np.uint8), **arrays)


def read_arrays(path: Path) -> Network:
    with np.load(path, allow_pickle=False) as stored:
        arrays = {name: stored[name] for name in stored.files}
    other_fields = json.loads(arrays.pop("text").tobytes())
    unknown = _unknown_fields(len(arrays["edge_from"]), len(arrays["lane_edge"]), len(arrays["turn_from"]))
    return Network(**(unknown | other_fields | arrays))


def _unknown_fields(edges: int, lanes: int, turns: int) -> dict[str, Any]:
    """The fields that the networks of older runs lack, with values that restrict nothing."""
    return {
        "road_types": [""] * edges,
        "roundabout_edges": [],
        "off_ground_edges": [],
        "tunnel_edges": [],
        "lane_changes": np.full((lanes, 2), permission_mask(None, None)),
        "turn_lanes": np.full((turns, 2), -1),
        "turn_lights": [""] * turns,
        "turn_links": [-1] * turns,
        "turn_added_green": np.zeros(turns),
        "limits": {},
        "class_speeds_m_s": {},
        "outputs": [],
        "is_left_hand": False,
    }
