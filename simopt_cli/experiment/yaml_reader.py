"""An experiment's YAML as plain containers, with the line of every key.

Scalars stay text, and each key's own type reads them later. So `1e4` can be a number where one is wanted, while a
label such as `no` or `1e5` is never turned into anything else.
"""

import re
from typing import Any

import yaml

from simopt_cli import limits
from simopt_cli.errors import ConfigError
from simopt_cli.experiment.split_numbers import split_number
from simopt_cli.experiment.yaml_as_typed import tidied, with_slices_hidden, with_slices_shown
from simopt_cli.settings.fields import Quoted, Unquoted
from simopt_cli.settings.free_values import YES_OR_NO

KeyPath = tuple[str | int, ...]
_FAST_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_TOO_MANY = f"more than the limit of {limits.YAML_VALUES:,} values once aliases are expanded"


def read_yaml(text: str, name: str) -> tuple[Any, dict[KeyPath, int]]:
    """The content, and the line of each key and list item."""
    text = with_slices_hidden(tidied(text, name))
    try:
        try:
            _check_size(text, name, _FAST_LOADER)
        except yaml.YAMLError:  # the slow parser has the better messages
            _check_size(text, name, yaml.SafeLoader)
        root = yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        begun = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
        raise ConfigError(f"{name}:{mark.line + 1 if mark else 1}: not valid YAML: {error.problem}{begun}") from None
    except yaml.YAMLError as error:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        raise ConfigError(f"{name}:{line}: not valid YAML: {str(error).splitlines()[0]}") from None
    reader = _Reader(name)
    return (None if root is None else reader.convert(root, ())), reader.lines


def _check_size(text: str, name: str, loader: Any) -> None:
    """On the event stream, before the composer can recurse or take long."""
    # For each open collection: whether it is a mapping, and its nodes so far.
    values, open_ = 0, list[list[int]]()
    for event in yaml.parse(text, Loader=loader):
        if isinstance(event, yaml.CollectionEndEvent):
            open_.pop()
        elif isinstance(event, yaml.NodeEvent):
            is_key = bool(open_) and open_[-1][0] and open_[-1][1] % 2 == 0
            values += not is_key
            if open_:
                open_[-1][1] += 1
            if isinstance(event, yaml.CollectionStartEvent):
                open_.append([isinstance(event, yaml.MappingStartEvent), 0])
            if (len(open_) > limits.YAML_DEPTH or values > limits.YAML_VALUES) and event.start_mark:
                fault = (
                    _TOO_MANY if values > limits.YAML_VALUES else f"nested deeper than the limit of {limits.YAML_DEPTH}"
                )
                raise ConfigError(f"{name}:{event.start_mark.line + 1}: {fault}")


def _is_open(value: Any) -> bool:
    """Whether this is the first part of a formula that a comma split inside {...} or [...]."""
    return type(value) is str and value.count("(") > value.count(")")


class _Reader:
    def __init__(self, name: str) -> None:
        self.name = name
        self.lines: dict[KeyPath, int] = {}
        self.values = 0

    def error(self, node: yaml.Node, message: str) -> ConfigError:
        return ConfigError(f"{self.name}:{node.start_mark.line + 1}: {message}")

    def convert(self, node: yaml.Node, path: KeyPath, depth: int = 0) -> Any:
        self.values += 1
        if self.values > limits.YAML_VALUES:
            raise self.error(node, _TOO_MANY)
        if depth > limits.YAML_DEPTH:
            raise self.error(node, f"an alias refers to itself, or nests deeper than the limit of {limits.YAML_DEPTH}")
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise self.error(node, f"YAML tags such as '{node.tag}' are not supported")
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node, path, depth + 1)
        if isinstance(node, yaml.SequenceNode):
            return self.sequence(node, path, depth + 1)
        assert isinstance(node, yaml.ScalarNode)
        if node.tag.endswith(":null"):
            return None
        text = with_slices_shown(node.value)
        return Quoted(text) if node.style else Unquoted(text) if text.lower() in YES_OR_NO else text

    def sequence(self, node: yaml.SequenceNode, path: KeyPath, depth: int) -> list[Any]:
        if node.flow_style and (split := split_number(node.value)):
            raise self.error(*split)
        items: list[Any] = []
        for child in node.value:
            if node.flow_style and items and _is_open(items[-1]) and isinstance(child, yaml.ScalarNode):
                items[-1] += f", {with_slices_shown(child.value)}"
                continue
            self.lines[(*path, len(items))] = child.start_mark.line + 1
            items.append(self.convert(child, (*path, len(items)), depth))
        return items

    def mapping(self, node: yaml.MappingNode, path: KeyPath, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for key_node, child in node.value:
            if key_node.tag.endswith(":merge"):
                for source in reversed(child.value if isinstance(child, yaml.SequenceNode) else [child]):
                    if not isinstance(source, yaml.MappingNode):
                        raise self.error(key_node, "`<<` merges mappings only")
                    merged.update(self.convert(source, path, depth))
        own: dict[str, Any] = {}
        key = ""
        for key_node, child in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise self.error(key_node, "a key must be plain text; put quotes around a {placeholder}")
            if key_node.tag.endswith(":merge"):
                continue
            if node.flow_style and child.value == "" and _is_open(own.get(key)):
                own[key] += f", {with_slices_shown(key_node.value)}"
                continue
            if node.flow_style and child.value == "" and own and re.match(r"[0-9]", key_node.value):
                raise self.error(key_node, f"{key}: a comma splits '{own[key]},{key_node.value}'; write it without one")
            key = with_slices_shown(key_node.value)
            if key in own:
                raise self.error(key_node, f"duplicate key '{key}' (first on line {self.lines[(*path, key)]})")
            self.lines[(*path, key)] = key_node.start_mark.line + 1
            own[key] = self.convert(child, (*path, key), depth)
        return merged | own
