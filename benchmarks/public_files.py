"""The public data sets as `predict` sees them, read straight from their files. A node's id is its place there."""

import codecs
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas

from hin_neo4j.methods.common.path_graph import PathGraph
from hin_neo4j.methods.predict.links.read import LinkTask
from hin_neo4j.methods.predict.values.read import ClassTask
from hin_neo4j.paths.elements import Direction, Place, Relation
from hin_neo4j.paths.model import Hop
from hin_neo4j.paths.routes import for_classes
from hin_neo4j.store.read.network import Edges
from tests.helpers.graph import DATA, ROOT

FILES = Path(os.environ.get("HIN_DATA", DATA))


def hop(source: str, type: str, target: str) -> Hop:
    """Return the hop along a type, from one label to another."""
    return Hop(Place(source), Relation((type,), Direction.OUT), Place(target))


@dataclass(frozen=True)
class Files:
    """A data set as each hop's edges and each label's number of nodes."""

    edges: dict[Hop, Edges]
    sizes: dict[str, int]

    def named(self, type: str) -> Hop:
        """Return the hop of this type."""
        return next(link for link in self.edges if link.relation.types == (type,))

    def without(self, type: str) -> "Files":
        """Return the data set without this type."""
        return Files({link: edges for link, edges in self.edges.items() if link != self.named(type)}, self.sizes)

    def path_graph(self, times: dict[Hop, np.ndarray] | None = None) -> PathGraph:
        return PathGraph(self.edges, [(label, np.arange(size)) for label, size in self.sizes.items()], times)

    @property
    def hop_sizes(self) -> dict[Hop, int]:
        return {link: len(edges) for link, edges in self.edges.items()}

    def link_task(self, *hops: Hop, times: np.ndarray | None = None) -> LinkTask:
        """Return the task of predicting the links along these hops. `times` dates the first."""
        return LinkTask(hops, self.path_graph(None if times is None else {hops[0]: times}))

    def class_task(self, label: str, classes: np.ndarray) -> ClassTask:
        """Return the task of predicting a label's classes."""
        return ClassTask(label, for_classes(label, self.hop_sizes), self.path_graph(), classes)


def _files(nodes: dict[str, Iterable], links: dict[Hop, tuple[Iterable, Iterable]]) -> Files:
    """Number the nodes and links. A label that `nodes` lacks has those that its links name.

    Links to unknown nodes are left out.
    """
    index = {label: pandas.Index(list(keys)) for label, keys in nodes.items()}
    edges = {}
    for link, ends in links.items():
        labels = link.source.label, link.target.label
        for label, keys in zip(labels, ends, strict=True):
            index.setdefault(label, pandas.Index(list(keys)).dropna().unique())
        sources, targets = (index[label].get_indexer(list(keys)) for label, keys in zip(labels, ends, strict=True))
        edges[link] = Edges(sources, targets).take((sources >= 0) & (targets >= 0))
    return Files(edges, {label: len(keys) for label, keys in index.items()})


def hetionet() -> tuple[Files, pandas.DataFrame]:
    """Return Hetionet and its table of nodes. The types go by their abbreviations, such as CtD."""
    nodes = pandas.read_csv(FILES / "hetionet" / "hetionet-v1.0-nodes.tsv", sep="\t")
    rows = pandas.concat(pandas.read_csv(FILES / "hetionet" / f"{part}_edges.csv") for part in ("compound", "disease"))
    labels = {label[0]: label for label in ("Compound", "Disease", "Gene", "Anatomy")}
    types = ("CbG", "CdG", "CuG", "CpD", "CtD", "CrC", "DaG", "DdG", "DuG", "DlA", "DrD")
    links = {}
    for type in types:
        of_type = rows[rows.metaedge == type]
        links[hop(labels[type[0]], type, labels[type[2]])] = of_type.source, of_type.target
    return _files({label: nodes.id[nodes.kind == label] for label in labels.values()}, links), nodes


def movielens() -> tuple[Files, pandas.DataFrame]:
    """Return MovieLens and its ratings, in the order of RATED."""
    movies, ratings = (pandas.read_csv(FILES / "movielens" / f"{name}.csv") for name in ("movies", "ratings"))
    genres = movies.assign(genre=movies.genres.str.split("|")).explode("genre")
    links = {
        hop("User", "RATED", "Movie"): (ratings.userId, ratings.movieId),
        hop("Movie", "IN_GENRE", "Genre"): (genres.movieId, genres.genre),
    }
    return _files({"Movie": movies.movieId}, links), ratings


def dblp() -> tuple[Files, np.ndarray]:
    """Return DBLP and each paper's area, which is its conference's, and model-labelled."""

    def column(name: str, position: int) -> list[int]:
        lines = (FILES / "dblp" / f"{name}.txt").read_bytes().removeprefix(codecs.BOM_UTF8).splitlines()
        return [int(line.split(b"\t")[position]) for line in lines]

    links = {
        hop("Author", "WROTE", "Paper"): (column("paper_author", 1), column("paper_author", 0)),
        hop("Paper", "PUBLISHED_IN", "Conference"): (column("paper_conf", 0), column("paper_conf", 1)),
        hop("Paper", "MENTIONS", "Term"): (column("paper_term", 0), column("paper_term", 1)),
    }
    files = _files({"Paper": column("paper", 0), "Conference": column("conf", 0)}, links)
    areas = pandas.read_csv(ROOT / "examples" / "conf_area.csv", index_col="id").area[column("conf", 0)]
    venues = files.edges[files.named("PUBLISHED_IN")]
    classes = np.full(files.sizes["Paper"], -1)
    classes[venues.sources] = pandas.factorize(areas, sort=True)[0][venues.targets]
    return files, classes


def _cora_pairs(name: str) -> tuple[list[str], list[str]]:
    table = json.loads((FILES / "cora" / f"{name}.json").read_text())
    listed = table if isinstance(table, list) else ((key, value) for key in table for value in table[key])
    found = [(str(key), str(value)) for key, value in listed]
    found = [(key, value) for key, value in found if key != value or name != "paper_references"]
    return [key for key, _ in found], [value for _, value in found]


def _cora_papers() -> list[str]:
    listed = (json.loads((FILES / "cora" / f"{name}.json").read_text()) for name in ("paper_authors", "paper_terms"))
    return sorted({key for table in listed for key in table}, key=int)


def cora() -> tuple[Files, np.ndarray]:
    """Return Cora and each paper's field."""
    papers = _cora_papers()
    links = {
        hop("Author", "WROTE", "Paper"): _cora_pairs("paper_authors")[::-1],
        hop("Paper", "MENTIONS", "Term"): _cora_pairs("paper_terms"),
        hop("Paper", "CITES", "Paper"): _cora_pairs("paper_references"),
    }
    names, members = _cora_pairs("classification_papers")
    fields = pandas.Series([name.split("/")[0] for name in names], members).groupby(level=0).min().reindex(papers)
    return _files({"Paper": papers}, links), pandas.factorize(fields, sort=True)[0]


def cora_topics() -> list[np.ndarray]:
    """Return the papers of each of Cora's finest classes, in the order of their ids."""
    names, members = _cora_pairs("classification_papers")
    positions = pandas.Series(pandas.Index(_cora_papers()).get_indexer(members), names)
    return [np.unique(papers) for _, papers in positions[positions >= 0].groupby(level=0)]


def codex() -> tuple[Files, dict[str, dict[str, Edges]]]:
    """Return the training part of CoDEx-S, and each of its three parts as the triples of each type."""
    columns = ["head", "type", "tail"]
    paths = {part: FILES / "codex-s" / f"{part}.txt" for part in ("train", "valid", "test")}
    tables = {part: pandas.read_csv(path, sep="\t", names=columns) for part, path in paths.items()}
    entities = pandas.Index(sorted({key for rows in tables.values() for key in (*rows["head"], *rows["tail"])}))
    parts = {
        part: {
            type: Edges(entities.get_indexer(triples["head"]), entities.get_indexer(triples["tail"]))
            for type, triples in rows.groupby("type")
        }
        for part, rows in tables.items()
    }
    edges = {hop("Entity", type, "Entity"): triples for type, triples in parts["train"].items()}
    return Files(edges, {"Entity": len(entities)}), parts


def imdb() -> tuple[Files, np.ndarray]:
    """Return IMDb and the first of Action, Comedy and Drama that each movie has."""
    movies = pandas.read_csv(FILES / "imdb" / "movie_metadata.csv").drop_duplicates("movie_imdb_link")
    keys = movies.movie_imdb_link
    words = movies.assign(word=movies.plot_keywords.str.split("|")).explode("word")
    actors = pandas.concat(movies[f"actor_{number}_name"] for number in (1, 2, 3))
    links = {
        hop("Actor", "ACTED_IN", "Movie"): (actors, pandas.concat([keys] * 3)),
        hop("Director", "DIRECTED", "Movie"): (movies.director_name, keys),
        hop("Movie", "HAS_KEYWORD", "Keyword"): (words.movie_imdb_link, words.word),
    }
    wanted = ("Action", "Comedy", "Drama")

    def first_wanted(genres: str) -> int:
        return next((number for number, genre in enumerate(wanted) if genre in genres.split("|")), -1)

    return _files({"Movie": keys}, links), np.array(list(map(first_wanted, movies.genres)))
