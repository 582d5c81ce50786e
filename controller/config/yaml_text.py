"""YAML in which every value keeps its spelling, so that `007`, `1e3`, `no` and `07:00` stay text."""

import re
import unicodedata
from typing import Any

import yaml

from scenarios.support import limits
from scenarios.support.errors import InputError

_SPACES = "[\u00a0\u2000-\u200b\u202f\u205f\u3000]"
# In the indent, or on either side of a key's colon. Inside a value or a comment such a space is the user's own.
_ODD_SPACE = re.compile(rf"^[ -]*{_SPACES}|^[^#'\"\n]*?(?:[:,]{_SPACES}|{_SPACES}(?=:))", re.MULTILINE)
_NOTHING = ("", "~", "null", "Null", "NULL")


def parse_yaml(text: str, source: str, faults: list[str]) -> Any:
    """Return dicts, lists, strings and None. Duplicate keys are added to `faults`."""
    if odd := _ODD_SPACE.search(text):
        line = text.count("\n", 0, odd.end()) + 1
        name = unicodedata.name(odd[0][-1]).lower()
        raise InputError(
            f"{source}: line {line}: has a {name}, which YAML does not take for a space. "
            "It often comes with text copied from a page. Type a plain space in its place."
        )
    try:
        _check_nesting(text, source)
        documents = [node for node in yaml.compose_all(text, yaml.BaseLoader) if node.value]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        remedy = "Indent with spaces, and put text that holds : # * or \\ in single quotes"
        raise InputError(f"{source}: line {line}: not valid YAML: {error.problem}. {remedy}.") from None
    except (yaml.YAMLError, ValueError, OverflowError):
        raise InputError(f"{source}: holds characters that are not text. Save it as UTF-8.") from None
    if len(documents) > 1:
        raise InputError(f"{source}: holds several YAML documents. Remove the `---` between them.")
    return _Builder(source, faults).build(documents[0], 0) if documents else None


def _check_nesting(text: str, source: str) -> None:
    """Before composing, which recurses."""
    depth = 0
    for count, event in enumerate(yaml.parse(text, yaml.BaseLoader)):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        _check_size(depth, count, source)


def _check_size(depth: int, count: int, source: str) -> None:
    if depth > limits.NESTING or count > limits.YAML_VALUES:
        raise InputError(
            f"{source}: with its aliases expanded, it passes the limit of {limits.YAML_VALUES:,} values "
            f"or {limits.NESTING} levels of nesting. Write the settings out plainly."
        )


class _Builder:
    def __init__(self, source: str, faults: list[str]) -> None:
        self._source = source
        self._faults = faults
        self._count = 0

    def build(self, node: yaml.Node, depth: int) -> Any:
        self._count += 1
        _check_size(depth, self._count, self._source)
        if node.tag.rpartition(":")[2] not in ("str", "seq", "map", "int", "float", "bool"):
            self._fault(node, f"the tag {node.tag} is not allowed. Remove it, or quote the text")
        if isinstance(node, yaml.ScalarNode):
            return None if node.style is None and node.value in _NOTHING else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        own: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                self._fault(key, "a key must be a plain word")
            elif key.value in own:
                self._fault(key, f'the key "{key.value}" stands twice. Remove one')
            else:
                own[key.value] = self.build(value, depth + 1)
        merged = own.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            own = {**defaults, **own} if isinstance(defaults, dict) else {"<<": defaults, **own}
        return own

    def _fault(self, node: yaml.Node, message: str) -> None:
        fault = f"{self._source}: line {node.start_mark.line + 1}: {message}."
        if fault not in self._faults:
            self._faults.append(fault)
