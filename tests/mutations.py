"""Files as people save them, and as accidents leave them."""

import codecs
import json
import re
from pathlib import Path
from tempfile import TemporaryDirectory

from hypothesis import strategies as st

from scenarios.support.errors import InputError

ENCODINGS = {
    "utf-8": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
}
ODD_WORDS = [
    "",
    "0",
    "-1",
    "1e999",
    "nan",
    "9" * 30,
    "[]",
    "{}",
    "null",
    "*a",
    "&a",
    "é",
    ":",
    "1,2",
    "\\0",
    "a/../b",
]
_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(ODD_WORDS),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["name", "type"]), inner),
    max_leaves=5,
)


@st.composite
def damaged_text(draw, text):
    """With a few words swapped for odd ones, and now and then cut short or hit by stray bytes."""
    words = re.split(r"([\w.,]+)", text)
    for _ in range(draw(st.integers(1, 3))):
        words[2 * draw(st.integers(0, len(words) // 2 - 1)) + 1] = draw(st.sampled_from(ODD_WORDS))
    content = "".join(words).encode()
    at = draw(st.integers(0, len(content)))
    return draw(
        st.sampled_from(
            [content] * 4 + [content[:at], content[:at] + draw(st.binary(max_size=3)) + content[at:]]
        )
    )


@st.composite
def damaged_json(draw, document):
    def damage(value):
        if not isinstance(value, dict | list) or not value or draw(st.integers(0, 5)) == 0:
            return draw(_JSON)
        key = draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
        copy = value.copy()
        copy[key] = damage(value[key])
        return copy

    return draw(st.just(json.dumps(damage(document)).encode()) | damaged_text(json.dumps(document)))


def only_our_errors(content, name, read):
    """Any other exception fails the test, and so does a refusal without words."""
    with TemporaryDirectory() as folder:
        Path(folder, name).write_bytes(content)
        try:
            read(Path(folder, name))
        except InputError as error:
            assert len(str(error).split()) > 3
