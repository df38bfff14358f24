"""Abaqus and CalculiX input decks: the assembly of the parts, and the sets and surfaces that become groups."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from vemstokes.meshfiles.formats import frames, hohqmesh
from vemstokes.meshfiles.formats.abaqus_deck import Keyword, read_keywords
from vemstokes.meshfiles.formats.abaqus_part import WRITE_IT_OUT, AbaqusPart
from vemstokes.meshfiles.formats.cursor import check_count
from vemstokes.meshfiles.formats.elements import ElementTable, joined
from vemstokes.meshfiles.formats.numbers import Numbers
from vemstokes.meshfiles.formats.sides import Sides, add_node_groups, some_of
from vemstokes.meshfiles.formats.source import MeshFile, quoted
from vemstokes.meshfiles.raw import RawMesh

_NOT_READ = {"nfill", "ncopy", "nmap", "elcopy", "import", "imperfection", "parametershapevariation"}
_NOT_READ |= {"symmetricmodelgeneration"}
_NODES, _ELEMENTS = "node", "element"


def read(source: MeshFile) -> RawMesh:
    keywords = read_keywords(source)
    for keyword in keywords:
        if keyword.name in _NOT_READ:
            raise keyword.error(f"*{keyword.name.upper()} makes or moves nodes, and is not read.", WRITE_IT_OUT)
    if not any(keyword.name == "node" for keyword in keywords):
        raise source.error("there is no *NODE, so this is no Abaqus mesh.", "Give the deck that holds the nodes.")
    scopes = _scopes(keywords)
    model = _Model(source, scopes)
    for name, members in scopes.items():
        model.add_part(name, members)
    for name, members in scopes.items():
        model.add_sets(name, members)
    raw = model.raw_mesh()
    hohqmesh.add_comments(source, raw)
    return raw


def _scopes(keywords: list[Keyword]) -> dict[str, list[Keyword]]:
    """The keywords of each instance, with those of its part; and last, under "", those outside all."""
    outside: list[Keyword] = []
    parts: dict[str, list[Keyword]] = {}
    instances: dict[str, list[Keyword]] = {}
    current = outside
    for keyword in keywords:
        name = keyword.options.get("name") or keyword.name
        if keyword.name == "part":
            current = parts[name.casefold()] = []
        elif keyword.name == "instance":
            part = keyword.options.get("part", "")
            if part.casefold() not in parts:
                raise keyword.error(f"there is no part {quoted(part)} in this deck.", WRITE_IT_OUT)
            if name in instances:
                raise keyword.error(f"two instances are called {quoted(name)}.")
            current = instances[name] = [keyword, *parts[part.casefold()]]
        elif keyword.name in ("endpart", "endinstance"):
            current = outside
        else:
            current.append(keyword)
    return (instances or parts) | {"": outside}


class _Model:
    """Sets and surfaces are kept by their full name, `instance.name`, in lower case, since case makes no difference."""

    def __init__(self, source: MeshFile, scopes: dict[str, list[Keyword]]) -> None:
        self.source, self.has_several_parts = source, len(scopes) > 2
        naming = {"nset": "nset", "elset": "elset", "surface": "name"}
        self.assembly_names = {k.options.get(naming[k.name], "").casefold() for k in scopes[""] if k.name in naming}
        self.elements = ElementTable(source)
        self.parts: dict[str, AbaqusPart] = {}
        self.titles: dict[str, str] = {}
        self.sets: dict[str, dict[str, list[np.ndarray]]] = {_NODES: defaultdict(list), _ELEMENTS: defaultdict(list)}
        self.surfaces: dict[str, list[tuple[str, np.ndarray]]] = defaultdict(list)
        self.tied: list[str] = []
        self.left_out: list[str] = []

    def add_part(self, scope: str, keywords: list[Keyword]) -> None:
        first_point = sum(len(part.points) for part in self.parts.values())
        part = self.parts[scope.casefold()] = AbaqusPart(self.source, keywords, self.elements, first_point)
        check_count(self.source, self.elements.size, "elements")
        if keywords and keywords[0].name == "instance":
            part.points = _positioned(keywords[0], part.points)
        for kind, sets in ((_NODES, part.node_sets), (_ELEMENTS, part.element_sets)):
            for name, labels in sets:
                members = self._numbered(kind, scope, Numbers.named(labels, self.source, ""))
                self.sets[kind][self._define(scope, name)].append(members)

    def add_sets(self, scope: str, keywords: list[Keyword]) -> None:
        # A surface may name a set that is defined after it, and so may a set of nodes name one of elements.
        for keyword in sorted(keywords, key=lambda keyword: (keyword.name != "elset", keyword.name != "nset")):
            if keyword.name in ("nset", "elset"):
                self._read_set(scope, keyword)
            elif keyword.name == "surface":
                self._read_surface(scope, keyword)
            elif keyword.name in ("tie", "contactpair"):
                self.tied += [_key(scope, name) for line in keyword.fields() for name in line]

    def raw_mesh(self) -> RawMesh:
        for key, members in self.sets[_ELEMENTS].items():
            self.elements.tag(joined(members), self.titles[key])
        cell_ids = self.elements.cell_ids
        for key, entries in self.surfaces.items():  # a shell or a beam on the cells is itself the surface
            whole = joined([ids for face, ids in entries if face in ("SPOS", "SNEG", "")])
            self.elements.tag(np.setdiff1d(whole, cell_ids), self.titles[key])
        parts = self.parts.values()
        raw = self.elements.raw_mesh(np.concatenate([p.points for p in parts]), joined([p.numbers for p in parts]))
        sides = Sides(raw)
        are_shells = joined([part.are_shells for part in parts])[cell_ids] * (raw.loop_cells is None)
        surfaces = {}
        for key, entries in self.surfaces.items():
            faces = [(face, np.flatnonzero(np.isin(cell_ids, ids))) for face, ids in entries]
            surfaces[key] = joined([self._sides(sides, key, face, cells, are_shells[cells]) for face, cells in faces])
        sides.add_groups({self.titles[key]: found for key, found in surfaces.items()})
        node_sets = {key: joined(members) for key, members in self.sets[_NODES].items()}
        add_node_groups(self.source, raw, {self.titles[key]: nodes for key, nodes in node_sets.items()})
        if self.tied:  # tags would hold the joint open as a slit
            joint = [sides.between(node_sets[key]) for key in self.tied if key in node_sets]
            sides.untag(joined(joint + [surfaces[key] for key in self.tied if key in surfaces]))
            if names := [self.titles[key] for key in self.tied if key in self.titles]:
                self.source.notice(f"faces that are tied or in contact are left out of all groups: {some_of(names)}.")
        if self.left_out:
            self.source.notice(f"analytical, combined and cropped surfaces give no groups: {some_of(self.left_out)}.")
        return raw

    def _define(self, scope: str, name: str) -> str:
        key = _key(scope, name)
        is_ambiguous = self.has_several_parts or name.casefold() in self.assembly_names
        self.titles.setdefault(key, f"{scope}.{name}" if scope and is_ambiguous else name)
        return key

    def _read_set(self, scope: str, keyword: Keyword) -> None:
        kind = _NODES if keyword.name == "nset" else _ELEMENTS
        name, owner = keyword.options.get(keyword.name, ""), keyword.options.get("instance", scope)
        if not name or owner.casefold() not in self.parts:
            raise keyword.error(f"there is no instance {quoted(owner)}." if name else "a set has no name.")
        if not owner and not len(self.parts[""].points) and not self.has_several_parts:
            owner = next(iter(self.parts))  # the only one that a bare number can mean
        if kind == _NODES and "elset" in keyword.options:
            ids = self._members(_ELEMENTS, owner, [keyword.options["elset"]], keyword)
            members = self.elements.corners(ids)
        elif "generate" in keyword.options:
            members = joined([self._range(kind, owner, row) for row in keyword.rows(3)])
        else:
            members = self._members(kind, owner, [word for line in keyword.fields() for word in line if word], keyword)
        self.sets[kind][self._define(scope, name)].append(np.unique(members))

    def _read_surface(self, scope: str, keyword: Keyword) -> None:
        name, kind = keyword.options.get("name", ""), keyword.options.get("type", _ELEMENTS).lower()
        if not name or kind not in (_NODES, _ELEMENTS) or {"combine", "crop"} & set(keyword.options):
            self.left_out.append(name)
        elif kind == _NODES:
            members = self._members(_NODES, scope, [line[0] for line in keyword.fields()], keyword)
            self.sets[_NODES][self._define(scope, name)].append(members)
        else:
            by_face = defaultdict(list)
            for word, *rest in keyword.fields():
                by_face["".join(rest[:1]).upper()].append(word)
            entries = [(face, self._members(_ELEMENTS, scope, words, keyword)) for face, words in by_face.items()]
            self.surfaces[self._define(scope, name)] += entries

    def _members(self, kind: str, scope: str, words: list[str], keyword: Keyword) -> np.ndarray:
        """Each word is a number or the name of a set, either of which may follow an instance's name and a dot."""
        found, numbers = [], defaultdict(list)
        for word in words:
            owner, _, number = word.rpartition(".")
            if number.isdecimal() and (owner := (owner or scope).casefold()) in self.parts:
                numbers[owner].append(float(number))
            elif key := next((k for k in (_key(scope, word), _key("", word)) if k in self.sets[kind]), None):
                found += self.sets[kind][key]
            else:
                raise keyword.error(f"there is no {kind} set {quoted(word)}.")
        for owner, labels in numbers.items():
            listed = Numbers(np.array(labels), keyword.head.source, lambda _: keyword.head.place(0))
            found.append(self._numbered(kind, owner, listed))
        return joined(found)

    def _numbered(self, kind: str, scope: str, labels: Numbers) -> np.ndarray:
        part = self.parts[scope.casefold()]
        if kind == _ELEMENTS:
            return part.first_id + labels.lookup(part.elements)
        # A set may list nodes that no element needs, and that the deck never defines.
        return part.first_point + labels[np.isin(labels.values, part.nodes.sorted)].lookup(part.nodes)

    def _range(self, kind: str, scope: str, row: Numbers) -> np.ndarray:
        part, (first, last, step) = self.parts[scope.casefold()], row.integers()
        row[:1].require(np.array([last >= first]), "the range that starts at {} has no end after it.")
        labels = (part.nodes if kind == _NODES else part.elements).sorted
        inside = labels[np.searchsorted(labels, first) : np.searchsorted(labels, last, "right")]
        return self._numbered(kind, scope, replace(row, values=inside[(inside - first) % max(step, 1) == 0]))

    def _sides(self, sides: Sides, key: str, face: str, cells: np.ndarray, are_shells: np.ndarray) -> np.ndarray:
        """Abaqus numbers the faces of each shape as `shapes` does. Without a face, the elements' free ones count."""
        if face in ("SPOS", "SNEG") or not len(cells):
            return cells[:0]
        if face in ("", "EDGE"):
            return sides.outer[np.isin(sides.cells[sides.outer], cells)]
        first, stop = np.searchsorted(sides.cells, cells), np.searchsorted(sides.cells, cells, "right")
        if len(face) == 2 and face[0] in "SE" and face[1] in "123456":
            # CalculiX counts the two faces of a shell before its edges.
            chosen = first + int(face[1]) - 1 - 2 * (face[0] == "S") * are_shells
            if (chosen < stop).all():
                return chosen[chosen >= first]
        raise self.source.error(
            f"the surface {quoted(self.titles[key])} names a face {quoted(face)} that is not known."
        )


def _key(scope: str, name: str) -> str:
    return (f"{scope}.{name}" if scope else name).casefold()


def _positioned(instance: Keyword, points: np.ndarray) -> np.ndarray:
    """Moved by the first data line, then turned by the second: two points on the axis, and the angle."""
    rows = [row.coordinates() for row in instance.rows(7)]
    if rows and not any(instance.fields()[0][3:]):
        points = frames.GLOBAL._replace(origin=rows.pop(0)[:3]).placed(points)
    if rows and rows[0][6]:
        if not (turn := frames.rotation(rows[0][:3], rows[0][3:6], rows[0][6])):
            raise instance.error("the axis about which the instance turns has no direction.")
        points = turn.placed(points)
    return points
