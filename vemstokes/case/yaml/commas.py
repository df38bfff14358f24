"""Commas within [...] and {...} that YAML takes for separators, and the writer did not mean so."""

import re
from itertools import pairwise

import yaml

from vemstokes.case.source import Source
from vemstokes.case.yaml.syntax import is_blank, is_plain, line_of

Pair = tuple[yaml.Node, yaml.Node]


def mend_list(items: list[yaml.Node], origin: Source) -> list[yaml.Node]:
    """The items, with an expression such as where(x < 1, 0, 1) in one piece again."""
    runs: list[_Run] = []
    for item in items:
        if not (runs and runs[-1].absorbs(item)):
            runs.append(_Run(item))
    mended = [run.node() for run in runs]
    if not all(_touch(*pair) for pair in pairwise(mended)):  # [0,5] is a plain list, and [0,5, 1] is in doubt
        for left, right in pairwise(mended):
            if _touch(left, right) and not (is_plain(right) and right.value == "0"):
                _refuse_decimal_comma(left, right, origin)
    return mended


def mend_mapping(pairs: list[Pair], origin: Source) -> list[Pair]:
    """The same for {key: value, ...}, where what follows a comma has become a key without a value."""
    entries: list[tuple[yaml.Node, _Run]] = []
    for key, value in pairs:
        if is_blank(value) and entries:
            if entries[-1][1].absorbs(key):
                continue
            if _touch(before := entries[-1][1].node(), key):
                _refuse_decimal_comma(before, key, origin)
        if is_blank(value) and is_plain(key) and re.match(r"[\w-]+(:| *=)", key.value):
            raise origin.refusal(
                line_of(key), f"'{key.value:.60}' has no value. Write `key: value`, with a colon and a space."
            )
        entries.append((key, _Run(value)))
    return [(key, run.node()) for key, run in entries]


class _Run:
    """A node, and those after it up to the bracket that closes its last open one."""

    def __init__(self, first: yaml.Node) -> None:
        self._pieces, self._open = [first], _opened(first)

    def absorbs(self, node: yaml.Node) -> bool:
        if self._open <= 0 or not is_plain(node):
            return False
        self._pieces.append(node)
        self._open += _opened(node)
        return True

    def node(self) -> yaml.Node:
        first, last = self._pieces[0], self._pieces[-1]
        if len(self._pieces) == 1:
            return first
        text = ", ".join(piece.value for piece in self._pieces)
        return yaml.ScalarNode(first.tag, text, first.start_mark, last.end_mark)


def _opened(node: yaml.Node) -> int:
    return node.value.count("(") - node.value.count(")") if is_plain(node) else 0


def _touch(left: yaml.Node, right: yaml.Node) -> bool:
    """Whether nothing but the comma stands between them."""
    return bool(right.start_mark.index == left.end_mark.index + 1)


def _refuse_decimal_comma(left: yaml.Node, right: yaml.Node, origin: Source) -> None:
    if not (is_plain(left) and is_plain(right)):
        return
    if re.fullmatch("[-+]?[0-9]+", left.value) and re.match("[0-9]+(?![0-9.])", right.value):
        a, b = left.value[:30], right.value[:30]
        raise origin.refusal(
            line_of(left), f"'{a},{b}' may have a decimal comma. Write {a}.{b} for one value, or '{a}, {b}' for two."
        )
