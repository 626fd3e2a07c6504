"""A synthetic shop, in which the items' popularity follows Zipf's law."""

import numpy as np

from benchmarks.public_files import Files, hop
from hin_neo4j.load.sample import Bibliography
from hin_neo4j.store.read.network import Edges
from tests.helpers.graph import Graph

RELATIONSHIPS_PER_USER = 50  # about, with the items' categories
ITEMS_PER_USER = 15
_CHOICES_PER_USER = 36  # on average. The number is log-normal
_TASTES = 2  # the categories that a user prefers
_BY_TASTE = 0.7  # the chance that a choice comes from one of those
_BOUGHT = 0.3  # the share of the chosen items that are bought. The others are viewed
_VIEWED_FIRST = 0.3  # the share of the bought items that are viewed too


def generate_shop(users: int) -> Bibliography:
    """Return users who view and buy items, which each have a category. The r-th item is chosen in proportion to 1/r."""
    random = np.random.default_rng(0)
    items = ITEMS_PER_USER * users
    categories = int(np.sqrt(items) / 3)
    category_of_item = np.sort(random.integers(categories, size=items))
    cumulative = np.append(0, np.cumsum(1 / (1 + random.permutation(items))))
    category_bounds = cumulative[np.searchsorted(category_of_item, np.arange(categories + 1))]

    choosers = np.repeat(np.arange(users), np.ceil(_CHOICES_PER_USER * random.lognormal(-0.25, 0.7, users)).astype(int))
    tastes = random.integers(categories, size=(users, _TASTES))[choosers, random.integers(_TASTES, size=len(choosers))]
    by_taste = random.random(len(choosers)) < _BY_TASTE
    low = np.where(by_taste, category_bounds[tastes], 0)
    high = np.where(by_taste, category_bounds[tastes + 1], cumulative[-1])
    chosen = np.searchsorted(cumulative, random.uniform(low, high), side="right") - 1
    choosers, chosen = np.divmod(np.unique(choosers * items + chosen), items)

    is_bought = random.random(len(chosen)) < _BOUGHT
    is_viewed = ~is_bought | (random.random(len(chosen)) < _VIEWED_FIRST)
    sizes = {"User": users, "Item": items, "Category": categories}
    nodes = {label: {"name": [f"{label} {number}" for number in range(size)]} for label, size in sizes.items()}
    links = {
        ("User", "BOUGHT", "Item"): (choosers[is_bought], chosen[is_bought]),
        ("User", "VIEWED", "Item"): (choosers[is_viewed], chosen[is_viewed]),
        ("Item", "IN_CATEGORY", "Category"): (np.arange(items), category_of_item),
    }
    return Bibliography(nodes, links)


def as_files(graph: Bibliography) -> Files:
    """Return a synthetic graph as `predict` sees it, without a database."""
    sizes = {label: len(next(iter(properties.values()))) for label, properties in graph.nodes.items()}
    return Files({hop(*names): Edges(*ends) for names, ends in graph.links.items()}, sizes)


def load_shop(graph: Graph, users: int) -> None:
    """Empty the database, and fill it with a small shop."""
    shop = generate_shop(users)
    graph.clear()
    for label, properties in shop.nodes.items():
        graph.run(f"CREATE CONSTRAINT FOR (n:{label}) REQUIRE n.id IS UNIQUE")
        create = f"UNWIND range(0, size($names) - 1) AS i CREATE (:{label} {{id: i, name: $names[i]}})"
        graph.run(create, names=properties["name"])
    for (start, type, end), ends in shop.links.items():
        match = f"MATCH (a:{start} {{id: pair[0]}}), (b:{end} {{id: pair[1]}})"
        graph.run(f"UNWIND $pairs AS pair {match} CREATE (a)-[:{type}]->(b)", pairs=np.column_stack(ends).tolist())
