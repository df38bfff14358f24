"""YAML text as plain data, with the line of every key.

Values follow YAML 1.2, and not PyYAML's 1.1: 1e-3 is a number, 010 is ten, and no, on, 1:30 and dates are text.
Keys are always text.
"""

import math
import re
from typing import Any

import yaml

from vemstokes.case.source import Key, Lines, Source
from vemstokes.case.yaml.commas import mend_list, mend_mapping
from vemstokes.case.yaml.syntax import TOO_DEEP, TOO_MANY, compose, is_plain, line_of
from vemstokes.case.yaml.text import tidy
from vemstokes.expressions.tokens import DIGITS, NUMBER
from vemstokes.limits import MAX_CASE_DEPTH, MAX_CASE_VALUES

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_CURLY_QUOTES = re.compile("[\u201c-\u201e\xab\xbb](.*)[\u201c\u201d\xab\xbb]|[\u2018-\u201a](.*)[\u2018\u2019]")


def read_yaml(text: str, origin: Source) -> tuple[Any, Lines]:
    node = compose(tidy(text, origin), origin)
    reader = _Reader(origin)
    return (None if node is None else reader.value(node, ())), reader.lines


def scalar(text: str) -> Any:
    """What a value without quotes means."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if len(text) < 40 and re.fullmatch(f"[-+]?{DIGITS}", text):
        return int(text)
    if re.fullmatch(f"[-+]?{NUMBER}", text) and math.isfinite(float(text)):
        return float(text)
    return text


class _Reader:
    def __init__(self, origin: Source) -> None:
        self.lines: Lines = {}
        self._origin = origin
        self._count = 0

    def value(self, node: yaml.Node, key: Key) -> Any:
        self._count_in(node, len(key))
        if isinstance(node, yaml.MappingNode):
            entries = self._entries(node, len(key))
            self.lines |= {(*key, name): line for name, (line, _) in entries.items()}
            return {name: self.value(item, (*key, name)) for name, (_, item) in entries.items()}
        if isinstance(node, yaml.SequenceNode):
            items = mend_list(node.value, self._origin) if node.flow_style else node.value
            self.lines |= {(*key, index): line_of(item) for index, item in enumerate(items)}
            return [self.value(item, (*key, index)) for index, item in enumerate(items)]
        text = self._text(node)
        is_name = len(key) > 1 and str(key[0]).lower() == "periodic"
        return scalar(text) if is_plain(node) and text == node.value and not is_name else text

    def _entries(self, node: yaml.Node, depth: int) -> dict[str, tuple[int, yaml.Node]]:
        """Each key's line and value. Those merged in with `<<` give way to the mapping's own."""
        if not isinstance(node, yaml.MappingNode):
            raise self._origin.refusal(line_of(node), "`<<` merges mappings only. Give it an alias of one.")
        own: dict[str, tuple[int, yaml.Node]] = {}
        for name_node, item in mend_mapping(node.value, self._origin) if node.flow_style else node.value:
            self._count_in(name_node, depth)
            name, line = self._text(name_node), line_of(name_node)
            if name in own:
                raise self._origin.refusal(line, f"The key '{name:.60}' is also on line {own[name][0]}. Keep one.")
            own[name] = line, item
        if "<<" in own:
            merged = own.pop("<<")[1]
            for base in merged.value if isinstance(merged, yaml.SequenceNode) else [merged]:
                self._count_in(base, depth)
                own = self._entries(base, depth + 1) | own
        return own

    def _text(self, node: yaml.Node) -> str:
        if not isinstance(node, yaml.ScalarNode):
            raise self._origin.refusal(line_of(node), "A key must be a name or a number. Check the brackets here.")
        if is_plain(node) and (quoted := _CURLY_QUOTES.fullmatch(node.value)):
            return (quoted[1] or quoted[2] or "").strip()
        # JSON writes a character beyond U+FFFF as two escapes.
        return str(node.value).encode("utf-16", "surrogatepass").decode("utf-16", "replace")

    def _count_in(self, node: yaml.Node, depth: int) -> None:
        """Counted again here, since an alias is one node in the text and a whole tree in the data."""
        self._count += 1
        if self._count > MAX_CASE_VALUES or depth > MAX_CASE_DEPTH:
            raise self._origin.refusal(line_of(node), TOO_DEEP if depth > MAX_CASE_DEPTH else TOO_MANY)
