"""The entry point of `hin predict`."""

from hin_neo4j.methods.predict.links.solve import predict_links
from hin_neo4j.methods.predict.one_class.read import OneClassInput
from hin_neo4j.methods.predict.one_class.solve import predict_cases
from hin_neo4j.methods.predict.options import PredictOptions
from hin_neo4j.methods.predict.read import read_for_predict
from hin_neo4j.methods.predict.values.read import ClassInput
from hin_neo4j.methods.predict.values.solve import predict_values
from hin_neo4j.results.predictions import PredictedCases, PredictedLinks, PredictedValues
from hin_neo4j.running.run import Run
from hin_neo4j.running.scheduler import runner_for
from hin_neo4j.running.session import Session


def predict(session: Session, options: PredictOptions) -> PredictedLinks | PredictedValues | PredictedCases:
    """Read the graph, learn which paths matter, and return the predicted links, property values or cases."""
    run = Run(session, "predict", options)
    with runner_for(options.scheduler) as runner:
        data = run.read(lambda reader: read_for_predict(run, reader, options))
        if isinstance(data, ClassInput):
            return predict_values(run, data, options)
        if isinstance(data, OneClassInput):
            return predict_cases(run, data, options)
        return predict_links(run, data, options, runner)
