import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hin_neo4j.paths.elements import Place
from hin_neo4j.paths.trees import spanning_tree
from hin_neo4j.solvers.rmss import rmss
from tests.helpers.matrices import as_dense, normalised, product, random_hop, seeds
from tests.helpers.schemas import BIBLIOGRAPHY, MEDICINE

BRANCHES = [(0,), (1,), (0, 0), (0, 1), (0, 1, 0)]


def part_matrix(hops, decay):
    to_pivot, child = (hops[:-1], hops[-1]) if len(hops) > 1 else (hops, hops[0].T)
    inverse = np.linalg.inv(np.eye(len(child)) - decay * normalised(child @ child.T))
    return product([*map(normalised, to_pivot), inverse, *(normalised(hop.T) for hop in to_pivot[::-1])])


def share(tree, branch):
    degrees = sum(hop.sum(axis=1) for other, hop in tree.items() if other[:-1] == branch[:-1])
    return np.mean(tree[branch].sum(axis=1)[degrees > 0] / degrees[degrees > 0]) if degrees.any() else 0


@given(seeds, st.sampled_from(["global", "local"]), st.sampled_from([0.1, 0.5, 0.9]))
def test_rmss_equals_the_formula_with_its_inverse(seed, strategy, decay):
    random = np.random.default_rng(seed)
    sizes = {branch: random.integers(1, 7) for branch in [(), *BRANCHES]}
    tree = {branch: random_hop(random, sizes[branch[:-1]], sizes[branch], 0.3) for branch in BRANCHES}
    total, weights = np.zeros((sizes[()],) * 2), []
    for branch in BRANCHES:
        steps = [branch[:end] for end in range(1, len(branch) + 1)]
        matrix = part_matrix([tree[step] for step in steps], decay)
        weight = matrix.sum() if strategy == "global" else np.prod([share(tree, step) for step in steps])
        weights.append(0 if np.allclose(matrix, np.diag(matrix.diagonal()), atol=1e-13) else weight)
        total += weights[-1] * matrix
    own = total.diagonal()[:, None]
    scorer = rmss(tree, decay=decay, strategy=strategy, tolerance=1e-13)
    np.testing.assert_allclose([part.weight for part in scorer.parts], weights, atol=1e-10)
    np.testing.assert_allclose(as_dense(scorer), total / np.where(own > 1e-13, own, np.inf), atol=1e-9)


def spelt(schema, label):
    tree = spanning_tree(Place(label), schema.hops())
    return [
        "".join(hop.relation.types[0][0] + hop.relation.direction.value + hop.target.label[:2] for hop in branch)
        for branch in tree
    ]


def test_a_relationship_within_one_label_is_an_undirected_leaf():
    assert spelt(BIBLIOGRAPHY, "Conference") == ["A<-Pa", "A<-PaW<-Au", "A<-PaC-Pa", "A<-PaA->Te"]


def test_every_further_type_between_two_labels_is_a_leaf():
    assert spelt(MEDICINE, "Compound") == ["B->Ge", "U->Ge", "C->Si", "B->GeE<-Ce", "B->GeA<-Di"]
