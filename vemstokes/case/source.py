"""Where a case came from, so that messages can point into it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from vemstokes.errors import InputError

Key = tuple[str | int, ...]


@dataclass(frozen=True)
class Source:
    """`label` is how messages call the case, `name` names its result files, and its mesh path starts from `folder`.

    `lines` gives the line of each key path in the file; 0 marks a key that the command line overrode.
    """

    label: str = ""
    name: str = "case"
    folder: Path = Path()
    lines: dict[Key, int] = field(default_factory=dict)

    def place(self, key: Key) -> str:
        """A message's prefix, such as `case.yaml, line 3, mesh.n: `."""
        prefixes = [key[:length] for length in range(len(key), 0, -1)]
        lines = [self.lines[prefix] for prefix in prefixes if prefix in self.lines]
        parts = ["command line"] if 0 in lines else [self.label, f"line {lines[0]}" if lines else ""]
        text = ", ".join(part for part in (*parts, ".".join(map(str, key))) if part)
        return f"{text}: " if text else ""

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Prefix each error that names a key with that key's place."""
        try:
            yield
        except InputError as error:
            if not error.key:
                raise
            raise InputError(self.place(error.key) + str(error)) from error
