"""The nodes of a CGNS file in its HDF5 form: each is a group with a label, and may hold one array."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import h5py
import numpy as np

from vemstokes.errors import InputError
from vemstokes.meshfiles.formats import hdf5
from vemstokes.meshfiles.formats.numbers import Numbers
from vemstokes.meshfiles.formats.source import EXPORT_AGAIN, MeshFile, quoted

_DATA, _LINK = " data", " link"


@dataclass(frozen=True, eq=False)
class Node:
    source: MeshFile
    group: h5py.Group
    name: str = ""

    @cached_property
    def label(self) -> str:
        return np.asarray(self.group.attrs.get("label", b""), "S").tobytes().partition(b"\0")[0].decode("latin-1")

    @cached_property
    def children(self) -> dict[str, Node]:
        found = {}
        for key, child in self.group.items():
            if isinstance(child, h5py.Group) and key[:1] not in (" ", b" "):
                name = (self.source.name(key) if isinstance(key, bytes) else key).strip()
                found[name] = Node(self.source, child.get(_LINK, child), name)
        return found

    def all(self, label: str, *deeper: str) -> list[Node]:
        """The children with this label, or their descendants along the `deeper` labels."""
        found = [child for child in self.children.values() if child.label == label]
        return [node for child in found for node in child.all(*deeper)] if deeper else found

    def child(self, name: str) -> Node:
        if name not in self.children:
            raise self.error(f"its {name} is missing.")
        return self.children[name]

    def numbers(self) -> Numbers:
        """Flat, with the first index of the standard running fastest."""
        data = self.group.get(_DATA)
        if not isinstance(data, h5py.Dataset) or data.dtype.kind not in "iuf":
            raise self.error("it holds no numbers.")
        return Numbers.named(hdf5.values(self.source, data).ravel(), self.source, quoted(self.group.name))

    def text(self) -> str:
        return self.source.name(self.numbers().values.astype(np.uint8).tobytes().partition(b"\0")[0].strip())

    def word(self, name: str, default: str) -> str:
        """The text of an optional child."""
        return self.children[name].text() if name in self.children else default

    def family_names(self) -> list[str]:
        """The oldest files give a family's name as that of the node. Newer ones may give it with a path."""
        nodes = self.all("FamilyName_t") + self.all("AdditionalFamilyName_t")
        return [node.text().rpartition("/")[2] if _DATA in node.group else node.name for node in nodes]

    def error(self, cause: str, remedy: str = EXPORT_AGAIN) -> InputError:
        return self.source.error(cause, remedy, quoted(self.group.name))
