"""Read GraphML, one element at a time, with the habits of APOC, TinkerPop, NetworkX and yEd.

NetworkX's reader is not used. It would hold the file in memory, turn undirected edges round, merge repeated ids in
silence, and make up the nodes that an edge names in error.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from hin_neo4j.errors import UsageError
from hin_neo4j.load.cells import BadCell, Cell, TypedCell, Unstorable, clean, spell
from hin_neo4j.load.literals import DECLARED_TYPES, parse_literal
from hin_neo4j.load.tables.apoc import list_or_text
from hin_neo4j.load.tables.encodings import open_text
from hin_neo4j.load.tables.limits import MAX_DEPTH, MAX_LINE, check_width, too_deep, too_long
from hin_neo4j.load.tables.table import ColumnHint, ColumnRole, Row, Section, Table

_NAMESPACE = "{http://graphml.graphdrawing.org/xmlns}"
_BLOCK = 1 << 16
_XML_ATTRIBUTES: dict[str, dict[str, ColumnRole]] = {
    "node": {"id": "id"},
    "edge": {"id": "ignore", "source": "start", "target": "end"},
}
# Here a "kind" is a node's labels or an edge's type. APOC and TinkerPop 2 write it as an XML attribute.
_KIND_XML_ATTRIBUTE = {"node": "labels", "edge": "label"}
# The data that may hold it otherwise, the likeliest first: APOC's, TinkerPop's, and then common words.
_KIND_DATA = {
    "node": ("labels", "labelV", "node_type", "type", "kind", "category", "label"),
    "edge": ("labelE", "edge_type", "type", "kind", "relation", "predicate", "interaction", "label"),
}
_CERTAIN_KIND_DATA = ("labels", "labelV", "labelE")
_MAX_KINDS = 2_000
# The shapes of yEd whose captions the first release read.
_LEGACY_SHAPES = {"GenericNode", "ShapeNode", "SVGNode", "ImageNode"}
_LEGACY_SHAPES |= {"PolyLineEdge", "SplineEdge", "QuadCurveEdge", "BezierEdge", "ArcEdge"}


def read_graphml(file: Path, encoding: str, section: Section, *, legacy: bool = False) -> Table:
    """Return the nodes or the edges of a GraphML file as a table.

    With `legacy`, labels and types are found as the first release found them, for a graph that it has loaded.
    """
    tag = "node" if section == "nodes" else "edge"
    document = _GraphmlDocument(file, encoding, legacy)
    survey = _survey(document, tag)
    xml_roles = dict(_XML_ATTRIBUTES[tag])
    kind_role: ColumnRole = "label" if tag == "node" else "type"
    data_names = list(survey.names)
    if survey.has_kind_attribute:
        kind_name = _KIND_XML_ATTRIBUTE[tag]
        xml_roles[kind_name] = kind_role
        if kind_name not in survey.unlike_kind:  # APOC repeats it as data
            data_names = [name for name in data_names if name != kind_name]
        kind_column = len(xml_roles) - 1
        is_certain = True
    else:
        kind_name = _guess_kind_data(tag, survey, from_apoc=document.is_from_apoc)
        if not kind_name:
            data_names.append("")  # a blank column, which gives every row the default
        kind_column = len(xml_roles) + data_names.index(kind_name)
        is_certain = kind_name in _CERTAIN_KIND_DATA or (
            kind_name == "label" and tag == "edge" and document.is_from_apoc
        )

    header = [f"_{name}" if name in data_names else name for name in xml_roles] + data_names
    hints = {column: ColumnHint(role=role) for column, role in enumerate(xml_roles.values())}
    if survey.has_kind_attribute and "TYPE" in header and "TYPE" not in survey.unlike_kind:
        hints[header.index("TYPE")] = ColumnHint(role="ignore")  # APOC's copy of the kind, for Gephi
    has_several = kind_name == "labels" or (kind_name == "labelV" and not legacy)
    hints[kind_column] = ColumnHint(
        role=kind_role,
        separator=":" if has_several else None,
        is_guess=not is_certain,
        default="Node" if tag == "node" else "RELATED",
    )

    def rows() -> Iterator[Row]:
        for number, (element, data) in enumerate(document.records(tag), 1):
            cells: list[Cell] = [clean(element.get(name, "")) for name in xml_roles]
            yield number, cells + [data.get(name, "") for name in data_names]

    table = Table(file, header, rows, unit=tag, hints=hints, section=section, has_typed_cells=True)
    if not legacy and (survey.has_kind_attribute or kind_name == "labelV" or document.has_other_shapes):
        table.legacy_reading = partial(read_graphml, file, encoding, section, legacy=True)
    return table


@dataclass
class _GraphmlSurvey:
    """What one pass over the nodes or the edges finds."""

    count: int = 0
    names: dict[str, None] = field(default_factory=dict)  # of the data, in order
    kind_values: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))  # for each of _KIND_DATA
    has_kind_attribute: bool = False
    unlike_kind: set[str] = field(default_factory=set)  # the data that is no mere copy of that XML attribute


def _survey(document: "_GraphmlDocument", tag: str) -> _GraphmlSurvey:
    survey = _GraphmlSurvey()
    attribute = _KIND_XML_ATTRIBUTE[tag]
    for element, data in document.records(tag):
        survey.count += 1
        survey.names |= dict.fromkeys(data)
        check_width(len(survey.names), document.file)
        for name in _KIND_DATA[tag]:
            if (text := str(data.get(name, ""))) and len(survey.kind_values[name]) <= _MAX_KINDS:
                survey.kind_values[name].add(text)
        kind = clean(element.get(attribute, ""))
        survey.has_kind_attribute |= bool(kind) and not document.legacy
        survey.unlike_kind.update(name for name in (attribute, "TYPE") if name in data and str(data[name]) != kind)
    if survey.names.keys() & {"labelV", "labelE"}:  # TinkerPop 3's own data beats an attribute beside it
        survey.has_kind_attribute = False
    return survey


def _guess_kind_data(tag: str, survey: _GraphmlSurvey, *, from_apoc: bool) -> str:
    """Return the name of the data that holds the labels or types, or "" if none seems to."""
    if from_apoc and tag == "edge" and survey.kind_values["label"]:
        return "label"
    few = min(int(2 * math.sqrt(survey.count)), _MAX_KINDS)
    for name in _KIND_DATA[tag]:
        # Names and captions seldom repeat. Drawing tools keep those in `label`, so it must prove more.
        if name != "label":
            max_distinct = max(few, 50)
        else:
            max_distinct = min(few, survey.count - 1 if tag == "node" else survey.count)
        distinct = len(survey.kind_values[name])
        if distinct and (name in _CERTAIN_KIND_DATA or distinct <= max_distinct):
            return name
    return ""


@dataclass(frozen=True)
class _GraphmlKey:
    """The declaration of one kind of data. Two may share a name, where its values have two types."""

    name: str
    type: str = ""  # as the file spells it. APOC gives none unless it is asked to
    is_list: bool = False

    def cell(self, text: str, *, may_be_list: bool) -> Cell:
        """Return the cell for the text of a `data` or `default` element."""
        if not self.type:
            return list_or_text(spell(text)) if may_be_list else spell(text)
        type = DECLARED_TYPES.get(self.type.lower())
        if type == "text" and not self.is_list:
            return TypedCell(text)
        if not text.strip():
            return ""
        if type is None:
            return TypedCell(Unstorable(text, f"GraphML has no type {self.type!r:.60}"))
        listed = list_or_text(text.strip()) if self.is_list else text
        try:
            if isinstance(listed, str):
                return TypedCell(_parse_value(listed, type), text)
            return TypedCell([_parse_value(item, type) for item in listed.value], text)
        except BadCell as error:
            return TypedCell(Unstorable(text, str(error)))


def _parse_value(value: Any, type: str) -> Any:
    text = value if isinstance(value, str) else str(value)
    if type == "boolean" and text.strip() == "1":  # as XML Schema allows
        return True
    return parse_literal(text, type)


class _GraphmlDocument:
    """A GraphML file that is parsed as a stream, anew for each pass."""

    def __init__(self, file: Path, encoding: str, legacy: bool) -> None:
        self.file = file
        self.legacy = legacy
        self.is_from_apoc = False
        self.has_other_shapes = False  # than _LEGACY_SHAPES
        self._encoding = encoding
        self._keys: dict[tuple[str, str], _GraphmlKey] = {}  # by tag and id: APOC uses one id for nodes and edges
        self._defaults: dict[str, dict[str, Cell]] = defaultdict(dict)  # by tag, and then by name

    def records(self, wanted_tag: str) -> Iterator[tuple[Element, dict[str, Cell]]]:
        """Yield each node or each edge, with its data by name."""
        for tag, element in self._elements():
            if tag == "key":
                self._declare(element)
            elif tag == "hyperedge":
                raise UsageError(f"{self.file} has a hyperedge, which Neo4j cannot hold. Make it a node.")
            else:
                if element.find(f"{_NAMESPACE}data[@key='labels']") is not None:  # older APOC does not declare it
                    self.is_from_apoc |= self._key(tag, "labels").name == "labels"
                if tag == wanted_tag:
                    yield element, self._defaults[tag] | self._data(tag, element)

    def _declare(self, element: Element) -> None:
        id = element.get("id", "")
        name = clean(element.get("yfiles.type") or element.get("attr.name", id))
        item_type = element.get("attr.list")
        key = _GraphmlKey(name, item_type or element.get("attr.type", ""), bool(item_type))
        self.is_from_apoc |= name == "labels"
        owner = element.get("for", "all")
        for tag in _XML_ATTRIBUTES:
            if owner not in (tag, "all"):
                self._keys.setdefault((tag, id), key)  # for a file that uses it there all the same
                continue
            self._keys[tag, id] = key
            default = element.find(f"{_NAMESPACE}default")
            if default is not None and default.text and not len(default):
                self._defaults[tag][name] = key.cell(default.text, may_be_list=False)
        check_width(len(self._keys) // 2, self.file)

    def _key(self, tag: str, id: str) -> _GraphmlKey:
        return self._keys.get((tag, id)) or _GraphmlKey(clean(id))

    def _data(self, tag: str, element: Element) -> dict[str, Cell]:
        cells: dict[str, Cell] = {}
        may_be_list = self.is_from_apoc or "labels" in element.attrib
        for data in element.findall(f"{_NAMESPACE}data"):
            if len(data):
                cells |= self._drawing_data(data)
                continue
            key = self._key(tag, data.get("key", ""))
            cell = key.cell(data.text or "", may_be_list=may_be_list)
            # APOC writes its own data first, and then any property of the same name.
            if key.name in cells and key.name not in ("label", "labels", "TYPE") and str(cells[key.name]) != str(cell):
                cell = TypedCell(Unstorable(str(cell), f"the {tag} has two values for it"))
            cells[key.name] = cell
        return cells

    def _drawing_data(self, data: Element) -> dict[str, Cell]:
        """Return the caption, position and shape in yEd's description of how to draw a node or an edge."""
        shape = data[0]
        realizers = shape.find("{*}Realizers")
        if realizers is not None and len(realizers):  # a group has one look when open and another when closed
            active = realizers.get("active", "0")
            shape = next((look for number, look in enumerate(realizers) if str(number) == active), realizers[0])
        if _local_name(data[0]) not in _LEGACY_SHAPES:
            self.has_other_shapes = True
            if self.legacy:
                return {}
        cells: dict[str, Cell] = {}
        if _local_name(shape) == "GenericNode":
            cells["shape_type"] = spell(shape.get("configuration"))
        if (geometry := shape.find("{*}Geometry")) is not None:
            cells |= {axis: spell(geometry.get(axis)) for axis in ("x", "y")}
        if (outline := shape.find("{*}Shape")) is not None:
            cells["shape_type"] = spell(outline.get("type"))
        captions = [_caption(part) for part in shape.iter() if _local_name(part) in ("NodeLabel", "EdgeLabel", "Label")]
        if captions:
            caption = captions[0] if self.legacy else next(filter(None, captions), "")
            cells["label"] = TypedCell(caption) if caption else ""
        return cells

    def _elements(self) -> Iterator[tuple[str, Element]]:
        """Yield each key, node and edge once it is whole, those of nested graphs too."""
        parser: Any = XMLPullParser(["start", "end"])
        ancestors: list[Element] = []
        element_length = 0
        recent_text = ""
        with open_text(self.file, self._encoding, "replace") as text:
            try:
                while block := text.read(_BLOCK):
                    element_length += len(block)
                    recent_text = recent_text[-10:] + block
                    if element_length > MAX_LINE:
                        raise too_long(f"{self.file}: an element")
                    if "<!ENTITY" in recent_text and not ancestors:
                        raise UsageError(f"{self.file} defines XML entities, which can swell without bound.")
                    parser.feed(block)
                    for event, element in parser.read_events():
                        if event == "start":
                            self._enter(element, ancestors)
                            continue
                        tag = ancestors.pop().tag.removeprefix(_NAMESPACE)
                        if tag in ("key", "node", "edge", "hyperedge") and ancestors:
                            yield tag, element
                            ancestors[-1].remove(element)
                            element_length = 0
                parser.close()
            except (ParseError, UnicodeError) as error:
                raise UsageError(f"{self.file} is not valid GraphML: {error}.") from error

    def _enter(self, element: Element, ancestors: list[Element]) -> None:
        namespace, _, tag = element.tag.rpartition("}")
        if not ancestors and tag != "graphml":
            raise UsageError(f"{self.file} is XML that begins with <{tag:.40}>. Of XML, only GraphML can be loaded.")
        if not namespace or "graphml.graphdrawing.org" in namespace:  # tools leave it out, or name an early version
            element.tag = _NAMESPACE + tag
        ancestors.append(element)
        if len(ancestors) > MAX_DEPTH:
            raise too_deep(self.file)


def _local_name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _caption(label: Element) -> str:
    """Return a label's text. yEd Live keeps it in an attribute or a child, and the desktop program in the element."""
    return spell(label.get("Text") or label.findtext("{*}Label.Text") or label.text)
