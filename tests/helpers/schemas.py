"""Fixed schemas for testing the path language without a database."""

from hin_neo4j.paths.elements import Place
from hin_neo4j.paths.schema import Schema


class FixedSchema(Schema):
    """Answers from (source, type, target) triples, and the properties of each label or type.

    The first property is the display name. A label or type that is not listed has only `name`.
    """

    def __init__(self, links, properties=None):
        self.links = set(links)
        self._properties = properties or {}

    @property
    def labels(self):
        return sorted({label for source, _, target in self.links for label in (source, target)})

    @property
    def types(self):
        return sorted({type for _, type, _ in self.links})

    def connects(self, source, type, target):
        return (source, type, target) in self.links

    def types_between(self, source, target):
        return [type for type in self.types if self.connects(source, type, target)]

    def has_property(self, owner, key):
        return key in self.properties(owner)

    def properties(self, owner):
        names = [owner.label] if isinstance(owner, Place) else owner.types
        return sorted({key for name in names for key in self._properties.get(name, ["name"])})

    def display_property(self, label):
        return self._properties.get(label, ["name"])[0]


BIBLIOGRAPHY = FixedSchema(
    [
        ("Author", "WROTE", "Paper"),
        ("Paper", "AT", "Conference"),
        ("Paper", "ABOUT", "Term"),
        ("Paper", "CITES", "Paper"),
    ],
    {"Paper": ["title", "area", "year", "day", "tags"], "WROTE": ["share"]},
)
MEDICINE = FixedSchema(
    [
        ("Compound", "BINDS", "Gene"),
        ("Compound", "UPREGULATES", "Gene"),
        ("Cell", "EXPRESSES", "Gene"),
        ("Compound", "CAUSES", "Side Effect"),
        ("Disease", "ASSOCIATES", "Gene"),
    ]
)
