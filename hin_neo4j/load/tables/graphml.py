"""GraphML. NetworkX decodes the keys and the data, yEd's too.

It is handed one element at a time. Its whole-graph reader would hold the file in memory, turn undirected edges
round, merge repeated ids in silence, and make up the nodes that an edge names in error.
"""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from hin_neo4j.errors import UsageError
from hin_neo4j.load.tables.apoc import listed
from hin_neo4j.load.tables.encodings import open_text
from hin_neo4j.load.tables.import_header import TYPES, Mark, Part, Role
from hin_neo4j.load.tables.limits import MAX_DEPTH, MAX_LINE, check_width, too_deep, too_long
from hin_neo4j.load.tables.records import spell
from hin_neo4j.load.tables.table import Cell, Row, Table, clean

_NAMESPACE = "{http://graphml.graphdrawing.org/xmlns}"
_BLOCK = 1 << 16
_OWN: dict[str, dict[str, Role]] = {"node": {"id": "id"}, "edge": {"id": "ignore", "source": "start", "target": "end"}}
# The attributes that may hold the label or the type, the likeliest first: APOC's, TinkerPop's, then common words.
_KINDS = {
    "node": ("labels", "labelV", "node_type", "type", "kind", "category", "label"),
    "edge": ("labelE", "edge_type", "type", "kind", "relation", "predicate", "interaction", "label"),
}
_SURE = ("labels", "labelV", "labelE")
_MOST_KINDS = 2_000


def read_graphml(file: Path, encoding: str, part: Part) -> Table:
    tag = "node" if part == "nodes" else "edge"
    document = _Document(file, encoding)
    names: dict[str, None] = {}
    kinds: dict[str, set[Cell]] = defaultdict(set)
    count = 0
    for _, data in document.records(tag):
        count += 1
        names |= dict.fromkeys(data)
        check_width(len(names), file)
        for name in _KINDS[tag]:
            if data.get(name) and len(kinds[name]) <= _MOST_KINDS:
                kinds[name].add(data[name])
    kind = _kind_attribute(tag, kinds, count, from_apoc=document.from_apoc)
    attributes = [*names] if kind else [*names, ""]
    header = [f"_{name}" if name in names else name for name in _OWN[tag]] + attributes
    marks = [Mark(role=role) for role in _OWN[tag].values()]
    marks += [Mark(type=document.types.get((tag, name))) for name in attributes]
    role: Role = "label" if tag == "node" else "type"
    default = "Node" if tag == "node" else "RELATED"
    sure = kind in _SURE or (kind == "label" and tag == "edge" and document.from_apoc)
    at = len(_OWN[tag]) + attributes.index(kind)
    marks[at] = Mark("", role, marks[at].type, ":" if kind == "labels" else None, guessed=not sure, default=default)

    def rows() -> Iterator[Row]:
        for number, (element, data) in enumerate(document.records(tag), 1):
            own: list[Cell] = [clean(element.get(name, "")) for name in _OWN[tag]]
            yield number, own + [data.get(name, "") for name in attributes]

    return Table(file, header, rows, unit=tag, marks=dict(enumerate(marks)), part=part)


def _kind_attribute(tag: str, values: dict[str, set[Cell]], count: int, *, from_apoc: bool) -> str:
    if from_apoc and tag == "edge" and values.get("label"):
        return "label"
    few = min(int(2 * math.sqrt(count)), _MOST_KINDS)
    for name in _KINDS[tag]:
        # Names and captions seldom repeat. Drawing tools keep those in `label`, so it must prove more.
        most = min(few, count - (tag == "node")) if name == "label" else max(few, 50)
        if values.get(name) and (name in _SURE or len(values[name]) <= most):
            return name
    return ""


class _Document:
    def __init__(self, file: Path, encoding: str) -> None:
        from networkx.readwrite.graphml import GraphMLReader

        self._file, self._encoding = file, encoding
        self._reader: Any = GraphMLReader()
        self._keys: dict[str | None, dict[str, Any]] = {}
        self._defaults: dict[tuple[str, str], Cell] = {}
        self._lists: set[str] = set()
        self.types: dict[tuple[str, str], str | None] = {}  # by tag and name

    @property
    def from_apoc(self) -> bool:
        return any(key["name"] == "labels" for key in self._keys.values())

    def records(self, tag: str) -> Iterator[tuple[Element, dict[str, Cell]]]:
        for found, element in self._elements():
            if found == "key":
                self._declare(element)
            elif found == "hyperedge":
                raise UsageError(f"{self._file} has a hyperedge, which Neo4j cannot hold. Make it a node.")
            else:
                for data in element.findall(f"{_NAMESPACE}data"):  # older APOC leaves keys undeclared
                    self._keys.setdefault(data.get("key"), {"name": data.get("key", ""), "type": str})
                if found == tag:
                    yield element, self._data(tag, element)

    def _data(self, tag: str, element: Element) -> dict[str, Cell]:
        cells = {name: cell for (owner, name), cell in self._defaults.items() if owner == tag}
        for name, value in self._reader.decode_data_elements(self._keys, element).items():
            cell = spell(value)
            cells[clean(name)] = listed(cell) if name in self._lists or "labels" in element.attrib else cell
        return cells

    def _declare(self, key: Element) -> None:
        """Every value is decoded as text. The pipeline types it, and so a wrong one is a bad row."""
        declared = key.get("attr.list") or key.get("attr.type", "")
        key.attrib |= {"attr.name": key.get("attr.name", key.get("id", "")), "attr.type": "string"}
        holder = Element("graphml")
        holder.append(key)
        with warnings.catch_warnings(action="ignore"):
            keys, defaults = self._reader.find_graphml_keys(holder)
        self._keys |= keys
        check_width(len(self._keys), self._file)
        name = clean(keys[key.get("id")]["name"])
        if key.get("attr.list"):
            self._lists.add(name)
        for tag in _OWN if key.get("for", "all") == "all" else [key.get("for", "")]:
            kind = TYPES.get(declared)  # NetworkX declares a name twice where its values have two types
            self.types[tag, name] = kind if self.types.get((tag, name), kind) == kind else None
            if key.findtext(f"{_NAMESPACE}default"):
                self._defaults[tag, name] = spell(defaults[key.get("id")])

    def _elements(self) -> Iterator[tuple[str, Element]]:
        """Each key, node and edge once it is whole, those of nested graphs too."""
        parser: Any = XMLPullParser(["start", "end"])
        above: list[Element] = []
        length, last = 0, ""
        with open_text(self._file, self._encoding, "replace") as text:
            try:
                while block := text.read(_BLOCK):
                    length, last = length + len(block), last[-10:] + block
                    if length > MAX_LINE:
                        raise too_long(f"{self._file}: an element")
                    if "<!ENTITY" in last and not above:
                        raise UsageError(f"{self._file} defines XML entities, which can swell without bound.")
                    parser.feed(block)
                    for event, element in parser.read_events():
                        if event == "start":
                            self._open(element, above)
                            continue
                        tag = above.pop().tag.removeprefix(_NAMESPACE)
                        if tag in ("key", "node", "edge", "hyperedge") and above:
                            yield tag, element
                            above[-1].remove(element)
                            length = 0
                parser.close()
            except (ParseError, UnicodeError) as error:
                raise UsageError(f"{self._file} is not valid GraphML: {error}.") from None

    def _open(self, element: Element, above: list[Element]) -> None:
        space, _, tag = element.tag.rpartition("}")
        if not above and tag != "graphml":
            raise UsageError(f"{self._file} is XML that begins with <{tag:.40}>. Of XML, only GraphML can be loaded.")
        if not space or "graphml.graphdrawing.org" in space:  # tools leave it out, or name an early version
            element.tag = _NAMESPACE + tag
        above.append(element)
        if len(above) > MAX_DEPTH:
            raise too_deep(self._file)
