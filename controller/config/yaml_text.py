"""YAML in which every value keeps its spelling, so that `007`, `1e3`, `no` and `07:00` stay text."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import Any

import yaml

from scenarios.support import limits
from scenarios.support.errors import InputError

# Unicode's other spaces, such as the no-break space.
_SPACES = "[\u00a0\u2000-\u200b\u202f\u205f\u3000]"
# Such a space in the indent, or beside a key's colon. Inside a value or a comment it is the user's own.
_ODD_SPACE = re.compile(rf"^[ -]*{_SPACES}|^[^#'\"\n]*?(?:[:,]{_SPACES}|{_SPACES}(?=:))", re.MULTILINE)
_TAG = "tag:yaml.org,2002:"


class _TextLoader(yaml.SafeLoader):
    """Knows only text, lists, mappings, null and the merge key."""


_TextLoader.yaml_implicit_resolvers = {}
_TextLoader.add_implicit_resolver(f"{_TAG}null", re.compile("(~|null|Null|NULL|)$"), None)
_TextLoader.add_implicit_resolver(f"{_TAG}merge", re.compile("<<$"), None)
_TextLoader.yaml_constructors = {
    **{_TAG + name: yaml.SafeLoader.yaml_constructors[_TAG + name] for name in ("seq", "map", "null")},
    **{_TAG + name: yaml.SafeLoader.construct_yaml_str for name in ("str", "int", "float", "bool", "merge")},
}


def parse_yaml(text: str, source: str, faults: list[str]) -> Any:
    """Return dicts, lists, strings and None. Duplicate keys are added to `faults`."""
    if odd := _ODD_SPACE.search(text):
        line = text.count("\n", 0, odd.end()) + 1
        raise InputError(
            f"{source}: line {line}: has a {unicodedata.name(odd[0][-1]).lower()}, which YAML does not take for "
            "a space. It often comes with text copied from a page. Type a plain space in its place."
        )
    try:
        # Composing recurses, so the text is measured before that, and again with its aliases.
        _check_size(accumulate(map(_change_of_depth, yaml.parse(text, _TextLoader))), source)
        documents = [node for node in yaml.compose_all(text, _TextLoader) if node.value]
        if len(documents) > 1:
            raise InputError(f"{source}: holds several YAML documents. Remove the `---` between them.")
        if not documents:
            return None
        repeated: dict[yaml.Node, None] = {}
        _check_size(_depths(documents[0], repeated), source)
        for key in repeated:
            faults.append(
                f'{source}: line {key.start_mark.line + 1}: the key "{key.value}" stands twice. Remove one.'
            )
        return _TextLoader("").construct_document(documents[0])
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        remedy = "Indent with spaces, and put text that holds : # * or \\ in single quotes"
        raise InputError(f"{source}: line {line}: not valid YAML: {error.problem}. {remedy}.") from None
    except (yaml.YAMLError, ValueError, OverflowError):
        raise InputError(f"{source}: holds characters that are not text. Save it as UTF-8.") from None


def _change_of_depth(event: yaml.Event) -> int:
    return isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)


def _depths(node: yaml.Node, repeated: dict[yaml.Node, None], depth: int = 0) -> Iterator[int]:
    """The depth of each value, with aliases expanded. Keys that stand twice are added to `repeated`."""
    yield depth
    if node.tag not in _TextLoader.yaml_constructors:
        problem = f"the tag {node.tag} is not allowed. Remove it, or quote the text"
        raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)
    if isinstance(node, yaml.SequenceNode):
        for item in node.value:
            yield from _depths(item, repeated, depth + 1)
    elif isinstance(node, yaml.MappingNode):
        seen = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.tag not in (f"{_TAG}str", f"{_TAG}merge"):
                raise yaml.MarkedYAMLError(problem="a key must be a plain word", problem_mark=key.start_mark)
            if key.value in seen:
                repeated[key] = None
            seen.add(key.value)
            yield from _depths(value, repeated, depth + 1)


def _check_size(depths: Iterable[int], source: str) -> None:
    if any(depth > limits.NESTING or count > limits.YAML_VALUES for count, depth in enumerate(depths)):
        raise InputError(
            f"{source}: with its aliases expanded, it passes the limit of {limits.YAML_VALUES:,} values "
            f"or {limits.NESTING} levels of nesting. Write the settings out plainly."
        )
