"""Whole numbers as text in a JSON file: little-endian, compressed with zlib, and in base 64."""

import base64
import zlib

import numpy as np

from scenarios.support import limits
from scenarios.support.arrays import Ints

INT32 = "<i4"
BYTE = "u1"
_MAX_ARRAY_BYTES = 2 * limits.JSON_BYTES  # No more of an array is decompressed.


def pack_array(values: Ints, dtype: str) -> str:
    compressed = zlib.compress(np.ascontiguousarray(values, dtype).data, zlib.Z_BEST_SPEED)
    return base64.b64encode(compressed).decode()


def unpack_array(text: str, dtype: str) -> Ints:
    """Raises ValueError if the text is damaged."""
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(text), _MAX_ARRAY_BYTES)
    except zlib.error as error:
        raise ValueError(repr(error)) from None
    native_dtype = np.dtype(dtype).newbyteorder("=")
    return np.frombuffer(data, dtype).astype(native_dtype)
