"""Why a link, a property value or a case is predicted: each path's share, and its heaviest instances."""

from functools import partial

from hin_neo4j.methods.common.breakdown import Breakdown
from hin_neo4j.methods.common.why_query import WhyQuery
from hin_neo4j.methods.predict.links.explain import explain_link
from hin_neo4j.methods.predict.one_class.explain import explain_case
from hin_neo4j.methods.predict.one_class.learn import METRIC
from hin_neo4j.methods.predict.options import PredictOptions
from hin_neo4j.methods.predict.read import read_for_predict
from hin_neo4j.methods.predict.values.explain import explain_value
from hin_neo4j.running.run import Run


def breakdown(run: Run, options: PredictOptions, question: WhyQuery) -> Breakdown:
    """Return one prediction of a stored result, taken apart."""
    read = partial(read_for_predict, run, options=options.for_learning())
    if "popularity_weight" in question.record.properties:  # only a link model has one
        return explain_link(run, question, read, is_approximate=options.approximate)
    if question.record.properties.get("test_metric") == METRIC:
        return explain_case(run, question, read, options.seed)
    return explain_value(run, question, read, options.seed)
