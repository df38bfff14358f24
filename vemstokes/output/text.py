"""Users' text, made harmless for wherever it is written."""

import re
from html import escape

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}


def printable(text: str) -> str:
    """Control characters as visible escapes, so that they cannot drive a terminal or break a line."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def for_csv(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula."""
    return re.sub(r"^(?=\s*[=+\-@])", "'", printable(text))


def for_latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in printable(text))


def for_xml_attribute(text: str) -> str:
    """The text in quotes."""
    return '"' + escape(printable(text), quote=False).replace('"', "&quot;") + '"'
