"""YAML in which every value keeps its spelling, so that `007`, `1e3`, `no` and `07:00` stay text."""

import re
import unicodedata
from typing import Any

import yaml

from scenarios.support import limits
from scenarios.support.errors import InputError

# Unicode's other spaces, such as the no-break space.
_SPACES = "[\u00a0\u2000-\u200b\u202f\u205f\u3000]"
# Such a space in the indent, or beside a key's colon. Inside a value or a comment it is the user's own.
_ODD_SPACE = re.compile(rf"^[ -]*{_SPACES}|^[^#'\"\n]*?(?:[:,]{_SPACES}|{_SPACES}(?=:))", re.MULTILINE)
_NULL_SPELLINGS = ("", "~", "null", "Null", "NULL")
_ALLOWED_TAGS = ("str", "seq", "map", "int", "float", "bool")
_MERGE_KEY = "<<"


def parse_yaml(text: str, source: str, faults: list[str]) -> Any:
    """Return dicts, lists, strings and None. Duplicate keys are added to `faults`."""
    _refuse_odd_spaces(text, source)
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


def _refuse_odd_spaces(text: str, source: str) -> None:
    if match := _ODD_SPACE.search(text):
        line = text.count("\n", 0, match.end()) + 1
        space = match.group()[-1]
        name = unicodedata.name(space).lower()
        raise InputError(
            f"{source}: line {line}: has a {name}, which YAML does not take for a space. "
            "It often comes with text copied from a page. Type a plain space in its place."
        )


def _check_nesting(text: str, source: str) -> None:
    """Refuse text that is too deep or too long. This must come before composing, which recurses."""
    depth = 0
    for count, event in enumerate(yaml.parse(text, yaml.BaseLoader)):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        _check_size(depth, count, source)


def _check_size(depth: int, count: int, source: str) -> None:
    if depth > limits.NESTING or count > limits.YAML_VALUES:
        raise InputError(
            f"{source}: with its aliases expanded, it passes the limit of {limits.YAML_VALUES:,} values "
            f"or {limits.NESTING} levels of nesting. Write the settings out plainly."
        )


class _Builder:
    """Turns YAML nodes into plain data, and counts them, as aliases can multiply a short text."""

    def __init__(self, source: str, faults: list[str]) -> None:
        self._source = source
        self._faults = faults
        self._count = 0

    def build(self, node: yaml.Node, depth: int) -> Any:
        self._count += 1
        _check_size(depth, self._count, self._source)
        if node.tag.rpartition(":")[2] not in _ALLOWED_TAGS:
            self._fault(node, f"the tag {node.tag} is not allowed. Remove it, or quote the text")
        if isinstance(node, yaml.ScalarNode):
            is_null = node.style is None and node.value in _NULL_SPELLINGS
            return None if is_null else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        return _with_merges(self._build_mapping(node, depth))

    def _build_mapping(self, node: yaml.Node, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                self._fault(key, "a key must be a plain word")
            elif key.value in mapping:
                self._fault(key, f'the key "{key.value}" stands twice. Remove one')
            else:
                mapping[key.value] = self.build(value, depth + 1)
        return mapping

    def _fault(self, node: yaml.Node, message: str) -> None:
        fault = f"{self._source}: line {node.start_mark.line + 1}: {message}."
        if fault not in self._faults:
            self._faults.append(fault)


def _with_merges(mapping: dict[str, Any]) -> dict[str, Any]:
    """Replace the merge key by the defaults that it names. Own keys win, and then the earlier defaults."""
    merged = mapping.pop(_MERGE_KEY, [])
    if not isinstance(merged, list):
        merged = [merged]
    for defaults in merged:
        if not isinstance(defaults, dict):
            defaults = {_MERGE_KEY: defaults}  # It stays, to be reported as an unknown key.
        mapping = {**defaults, **mapping}
    return mapping
