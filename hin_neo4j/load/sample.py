"""A synthetic bibliography, for the demo and the benchmarks. Every name, title and citation is invented."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]

# By area: its conferences, and the words of its titles.
_AREAS = {
    "DB": (
        "Storage Forum, Query Days, Transaction Summit",
        "queries indexes transactions joins schemas replicas views caches logs tuples partitions locks",
    ),
    "DM": (
        "Mining Forum, Pattern Days, Discovery Summit",
        "patterns clusters outliers itemsets streams motifs communities anomalies trends rules sequences cliques",
    ),
    "AI": (
        "Learning Forum, Planning Days, Reasoning Summit",
        "agents plans policies kernels gradients beliefs proofs rewards features models constraints robots",
    ),
    "IR": (
        "Search Forum, Ranking Days, Language Summit",
        "documents rankings snippets clicks crawlers topics passages links summaries answers judgements phrases",
    ),
}
_OPENINGS = ("Adaptive", "Scalable", "Robust", "Incremental", "Approximate", "Sparse", "Private", "Parallel")
_KINDS = ("", "temporal", "distributed", "uncertain", "spatial", "streaming", "nested", "weighted", "multilingual")
_JOINTS = ("for", "with", "from", "beyond", "without")
_SYLLABLES = [start + end for start in "bdfklmnprstvz" for end in ("a", "el", "i", "on", "u", "ar")]
_OWN_AREA = 0.88  # the chance that an author, term or citation of a paper comes from its area

_NODES = """
[[nodes]]
file = "{label}.csv"
label = "{label}"
key = "id"
"""
_LINK = """
[[relationships]]
file = "{type}.csv"
type = "{type}"
from = {{ label = "{start}", column = "start" }}
to = {{ label = "{end}", column = "end" }}
"""


@dataclass(frozen=True)
class Bibliography:
    """The nodes and relationships of a generated sample."""

    nodes: dict[str, dict[str, Sequence[Any]]]  # by label, then property; a node's id is its position
    links: dict[tuple[str, str, str], tuple[Indices, Indices]]  # by start label, type and end label


def generate(papers: int = 2000, seed: int = 0) -> Bibliography:
    """Return a sample with about 12 relationships a paper. Authors, terms and citations follow power laws."""
    random, areas = np.random.default_rng(seed), len(_AREAS)
    area = np.arange(papers) % areas  # every label's ids take turns by area
    authors, terms = max(papers // 2 // areas, 2), max(papers // 12 // areas, 12)  # of each area

    def draw(owners: Indices, size: Any, skew: float) -> Indices:
        """Draw a node for each paper in `owners`, among `size` in each area. The first few are the likeliest."""
        strays = random.random(len(owners)) > _OWN_AREA
        own = np.where(strays, random.integers(areas, size=len(owners)), area[owners])
        return np.asarray((size * random.random(len(owners)) ** skew).astype(np.int64) * areas + own)

    def several(mean: float, least: int) -> Indices:
        return np.repeat(np.arange(papers), least + random.poisson(mean - least, papers))

    writing, mentioning, citing = several(3, 1), several(5, 2), several(3.5, 0)
    written_by, mentioned, cited = (
        draw(writing, authors, 2.0),
        draw(mentioning, terms, 3.0),
        draw(citing, citing // areas, 2.0),
    )
    venue = (3 * random.random(papers) ** 1.5).astype(np.int64) * areas + area
    links = {
        ("Author", "WROTE", "Paper"): _distinct(writing, written_by)[::-1],
        ("Paper", "PUBLISHED_IN", "Conference"): (np.arange(papers), venue),
        ("Paper", "MENTIONS", "Term"): _distinct(mentioning, mentioned),
        ("Paper", "CITES", "Paper"): _distinct(citing[cited < citing], cited[cited < citing]),
    }
    codes = list(_AREAS)
    venues = [names.split(", ") for names, _ in _AREAS.values()]
    words = _term_names(terms * areas)
    first_term = np.searchsorted(mentioning, np.arange(papers))
    nodes: dict[str, dict[str, Sequence[Any]]] = {
        "Author": {"name": [_person(number) for number in range(authors * areas)]},
        "Paper": {
            "title": _titles(random, words, mentioned[first_term], mentioned[first_term + 1]),
            "year": (1995 + 30 * np.arange(papers) // papers).tolist(),
            "area": [codes[number] for number in area],
            "citations": np.bincount(links["Paper", "CITES", "Paper"][1], minlength=papers).tolist(),
        },
        "Conference": {"name": [names[tier] for tier in range(3) for names in venues], "area": codes * 3},
        "Term": {"name": words},
    }
    return Bibliography(nodes, links)


def write_files(bibliography: Bibliography, folder: Path) -> Path:
    """Write the sample as CSV files, and return the mapping that loads them. Every node is marked `synthetic`."""
    mapping = ""
    for label, properties in bibliography.nodes.items():
        rows = ((number, *values, "true") for number, values in enumerate(zip(*properties.values(), strict=True)))
        _write_csv(folder / f"{label}.csv", ["id", *properties, "synthetic"], rows)
        mapping += _NODES.format(label=label)
    for (start, type, end), (starts, ends) in bibliography.links.items():
        _write_csv(folder / f"{type}.csv", ["start", "end"], zip(starts.tolist(), ends.tolist(), strict=True))
        mapping += _LINK.format(type=type, start=start, end=end)
    (folder / "sample.toml").write_text(mapping, encoding="utf-8")
    return folder / "sample.toml"


def _write_csv(file: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with file.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(header)
        writer.writerows(rows)


def _distinct(starts: Indices, ends: Indices) -> tuple[Indices, Indices]:
    width = int(ends.max(initial=0)) + 1
    return np.divmod(np.unique(starts * width + ends), width)


def _word(number: int, syllables: int) -> str:
    """Return a different pronounceable word for each number."""
    parts: list[str] = []
    while number or len(parts) < syllables:
        number, digit = divmod(number, len(_SYLLABLES))
        parts.append(_SYLLABLES[(digit * 29 + 31 * len(parts) + sum(map(ord, "".join(parts)))) % len(_SYLLABLES)])
    return "".join(parts)


def _person(number: int) -> str:
    return f"{_word(number * 37 % 1500, 2).title()} {_word(number, 3).title()}"


def _term_names(size: int) -> list[str]:
    """Return each area's own words, then those with an adjective, and in a large sample with invented ones."""
    vocabularies = [words.split() for _, words in _AREAS.values()]
    plain = [words[position] for position in range(len(vocabularies[0])) for words in vocabularies]
    kinds = chain(_KINDS, (_word(number, 2) for number in count()))
    names = (f"{kind} {word}".strip() for kind in kinds for word in plain)
    return [next(names) for _ in range(size)]


def _titles(random: np.random.Generator, words: list[str], firsts: Indices, seconds: Indices) -> list[str]:
    openings, joints = random.choice(_OPENINGS, len(firsts)), random.choice(_JOINTS, len(firsts))
    return [
        f"{opening} {words[first]}" + ("" if first == second else f" {joint} {words[second]}")
        for opening, joint, first, second in zip(openings, joints, firsts, seconds, strict=True)
    ]
