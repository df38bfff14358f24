"""YAML's syntax: a tree of nodes within the limits on size, or a message that says what is wrong."""

import re
from typing import Any

import yaml

from vemstokes.case.source import Source
from vemstokes.limits import MAX_CASE_ALIASES, MAX_CASE_DEPTH, MAX_CASE_VALUES

TOO_DEEP = f"The case is nested deeper than the limit of {MAX_CASE_DEPTH} levels. Check its brackets and aliases."
TOO_MANY = f"The case holds more than the limit of {MAX_CASE_VALUES:,} values, with its aliases expanded. Shorten it."

_STANDARD_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|seq|map)")
_BACKSLASH = "A backslash in double quotes starts an escape. Write a path with / or in single quotes."
_LAYOUT = "Write each entry as `key: value`, with a space after the colon, and indent the entries of a section alike."
_REMEDIES = {
    "escape": _BACKSLASH,
    "quoted scalar": "Close the quotes.",
    "flow": "Close each [ and {, part their entries with commas, and put odd expressions in quotes.",
    "alias": "Put a value that starts with * or & in quotes.",
    "anchor": "Give each anchor a name of its own, or put the value in quotes.",
    "cannot start any token": "Start comments with #, and put a value that starts with a symbol in quotes.",
}


def compose(text: str, origin: Source) -> yaml.Node | None:
    """The nodes of the text's one document. Nothing is constructed, so no tag can run code."""
    composer = _Composer(text, origin)
    try:
        return composer.only_document()
    except yaml.MarkedYAMLError as error:
        cause = ", ".join(part for part in (error.context, error.problem) if part)
        # An unclosed bracket or quote is noticed far below the line that needs mending.
        is_unclosed = re.search("flow (seq|map)|quoted scalar|simple key", error.context or "")
        mark = error.context_mark if is_unclosed else error.problem_mark
        remedy = next((remedy for sign, remedy in _REMEDIES.items() if sign in cause), _LAYOUT)
        raise origin.refusal(mark.line + 1 if mark else 1, f"This is not valid YAML ({cause:.150}). {remedy}") from None
    except (ValueError, OverflowError):  # PyYAML lets these through for an escape such as \U99999999
        raise origin.refusal(composer.line + 1, f"This is not valid YAML. {_BACKSLASH}") from None


def line_of(node: Any) -> int:
    return int(node.start_mark.line) + 1


def is_plain(node: yaml.Node) -> bool:
    """Whether the node is a single value without quotes."""
    return isinstance(node, yaml.ScalarNode) and node.style is None


def is_blank(node: yaml.Node) -> bool:
    return is_plain(node) and node.value == ""


class _Composer(yaml.BaseLoader):
    """Counts as it reads, so that a refusal comes before the rest of a huge text is parsed."""

    def __init__(self, text: str, origin: Source) -> None:
        super().__init__(text)
        self._origin = origin
        self._depth = self._aliases = self._nodes = 0

    def only_document(self) -> yaml.Node | None:
        found = None
        while self.check_node():
            node = self.get_node()
            if node is not None and not is_blank(node):
                if found is not None:
                    raise self._origin.refusal(
                        line_of(node), "A second YAML document starts here. Keep one case in a file, or use --sweep."
                    )
                found = node
        return found

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()
        tag = getattr(event, "tag", None)
        self._depth, self._nodes = self._depth + 1, self._nodes + 1
        self._aliases += isinstance(event, yaml.AliasEvent)
        if fault := self._fault(tag):
            raise self._origin.refusal(line_of(event), fault)
        node = super().compose_node(parent, index)
        if tag and isinstance(node, yaml.ScalarNode):
            node.style = "'" if tag.endswith("str") else None
        self._depth -= 1
        return node

    def _fault(self, tag: str | None) -> str | None:
        if tag and not _STANDARD_TAG.fullmatch(tag):
            shown = tag.replace("tag:yaml.org,2002:", "!!")
            return f"The YAML tag '{shown:.60}' has no meaning in a case. Remove it; in a condition, write `not` for !."
        if self._aliases > MAX_CASE_ALIASES:
            return f"The case uses more than the limit of {MAX_CASE_ALIASES} aliases. Use `default` or `parameters`."
        if self._depth > MAX_CASE_DEPTH:
            return TOO_DEEP
        return TOO_MANY if self._nodes > MAX_CASE_VALUES else None
