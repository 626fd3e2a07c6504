"""A small case of each kind of learning, from the files. benchmarks/predicting.py has them all."""

import numpy as np
import pytest

from benchmarks import predicting, predicting_hard, public_files
from hin_neo4j.methods.predict.links.learn import learn_links
from hin_neo4j.methods.predict.values.learn import learn_classes
from hin_neo4j.solvers.chance import Connections
from hin_neo4j.solvers.links.scoring import LinkScorer
from hin_neo4j.validation.ranks import link_ranks
from tests.helpers.graph import public_data

pytestmark = pytest.mark.slow


def test_treatments_in_hetionet():
    public_data("hetionet")
    _, whole, split = next(predicting.hetionet_folds("CtD", 1))
    sources, targets = split.hidden.nonzero()
    scorer = LinkScorer(learn_links(split.training).model, split.training, sources)
    assert np.mean(link_ranks(lambda rows: [scorer.scores(rows)], whole, sources, targets) <= 10) > 0.8


def test_citizenship_in_codex():
    public_data("codex-s")
    assert predicting_hard.on_codex("valid", ["P27"])["P27"].mean() > 0.49


def test_rare_topics_in_cora():
    public_data("cora")
    precisions = predicting_hard.on_cora(3)
    assert np.mean(precisions["ours"]) > np.mean(precisions["pagerank"])
    assert np.mean(precisions["ours"]) > 10 * np.mean(precisions["base rate"])


def test_genres_in_imdb():
    public_data("imdb")
    files, truth = public_files.imdb()
    seen = np.where(np.random.default_rng(0).random(len(truth)) < 0.1, truth, -1)
    found = learn_classes(files.class_task("Movie", seen).paths(), seen).predicted
    assert np.mean((found == truth)[(seen < 0) & (truth >= 0)]) > 0.57


def test_bupropion_and_nicotine_dependence():
    public_data("hetionet")
    files, nodes = public_files.hetionet()
    path_graph, ends = files.path_graph(), (("Compound", "Bupropion"), ("Disease", "nicotine dependence"))
    pair = (nodes.name[nodes.kind == kind].tolist().index(name) for kind, name in ends)
    steps = path_graph.steps((files.named("CbG"), files.named("DaG").reversed()))
    found = Connections(path_graph.graph).between(steps, *pair)
    assert found.score == pytest.approx(0.010471, abs=1e-6)
    assert found.expected == pytest.approx(0.000403, abs=1e-6)
