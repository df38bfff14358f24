"""From the bytes of a case file, as any editor saves them, to text that YAML accepts."""

import codecs
import logging
import re

from vemstokes.case.source import Source
from vemstokes.errors import InputError
from vemstokes.limits import MAX_CASE_BYTES

log = logging.getLogger(__name__)

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_LINE_END = re.compile("\r\r?\n|[\r\x85\u2028\u2029]")
_INVISIBLE = re.compile("[\xad\u200b\u200e\u200f\u2060\ufeff]|\x1a\\s*\\Z")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_COMMENT = re.compile(r"(?<![^ \t\r\n\ufeff])#[^\r\n]*")
_FOREIGN_CONTROL = re.compile("[\x0e\x0f\x1b\x7f-\x9f\ufffe\uffff]")
"""What the letters of another encoding, such as Shift JIS or ISO 2022, may turn into when they are read as UTF-8."""


def decode(content: bytes, origin: Source) -> str:
    if len(content) > MAX_CASE_BYTES:
        raise InputError(
            f"{origin.label}: the file is larger than the limit of {MAX_CASE_BYTES:,} bytes for a case. "
            "Give the YAML case, which names its mesh under `mesh`."
        )
    encoding = next((name for name in _WIDE_ENCODINGS if _starts_as(content, name)), "utf-8")
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            line = content[: error.start].decode(encoding).count("\n") + 1
            raise origin.refusal(line, "The file is cut short, or is not text. Save the case as UTF-8.") from None
    return _from_code_page(content.removeprefix(codecs.BOM_UTF8), origin)


def tidy(text: str, origin: Source) -> str:
    """The text with plain line ends and plain spaces. Each line keeps its number."""
    text = _INVISIBLE.sub("", _LINE_END.sub("\n", text))
    text = _masked_in_comments(_FOREIGN_CONTROL, text)
    if control := _CONTROL.search(text):
        raise origin.refusal(
            _line_at(text, control.start()),
            f"The character U+{ord(control[0]):04X} is not text. Remove it, and save the case as plain YAML in UTF-8.",
        )
    tabbed = re.search(r"^ *\t[ \t]*[^\s#]", text, re.MULTILINE)
    if tabbed and re.search(r"^ +\t*[^\s#]", text, re.MULTILINE):
        raise origin.refusal(
            _line_at(text, tabbed.start()),
            "Lines are indented with both tabs and spaces, so their levels are unclear. Indent with spaces only.",
        )
    return re.sub(r"[^\S\n]", " ", re.sub(r"(?m)^\t+", lambda tabs: tabs[0].expandtabs(4), text))


def _starts_as(content: bytes, encoding: str) -> bool:
    """By the byte-order mark, or else by the zero bytes of a first character in ASCII."""
    first = content[: len("a".encode(encoding))].decode(encoding, "replace")
    return first == "\ufeff" or "\t" <= first <= "~"


def _from_code_page(content: bytes, origin: Source) -> str:
    """The bytes that are not UTF-8 as Windows-1252. That guess matters only outside comments, and is announced."""
    escaped = content.decode("utf-8", "surrogateescape")
    if "\n" in escaped:  # then what looks like another line end is half of a foreign letter
        escaped = _masked_in_comments(_LINE_END, escaped)
    text = escaped.translate({0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)})
    doubtful = re.search(r"^[^#\n]*?[\udc80-\udc9f\udca1-\udcff].*", escaped, re.MULTILINE)
    if doubtful and not _CONTROL.search(_masked_in_comments(_FOREIGN_CONTROL, text)):
        log.warning(
            "%s, line %d: read as Windows-1252, since it is not UTF-8: '%.60s'. If that is wrong, save it as UTF-8.",
            origin.label,
            _line_at(text, doubtful.start()),
            text[doubtful.start() : doubtful.end()].strip(),
        )
    return text


def _masked_in_comments(unwanted: re.Pattern[str], text: str) -> str:
    """The text with the replacement character for what is `unwanted` in its comments."""
    return _COMMENT.sub(lambda comment: unwanted.sub("\ufffd", comment[0]), text)


def _line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1
