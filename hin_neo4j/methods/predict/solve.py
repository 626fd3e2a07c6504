"""The entry point of `hin predict`."""

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.predict.links.explain import read_stored_fit
from hin_neo4j.methods.predict.links.learn import LinkFit
from hin_neo4j.methods.predict.links.read import LinkInput
from hin_neo4j.methods.predict.links.solve import predict_links
from hin_neo4j.methods.predict.one_class.read import OneClassInput
from hin_neo4j.methods.predict.one_class.solve import predict_cases
from hin_neo4j.methods.predict.options import PredictOptions
from hin_neo4j.methods.predict.read import read_for_predict
from hin_neo4j.methods.predict.values.read import ClassInput
from hin_neo4j.methods.predict.values.solve import predict_values
from hin_neo4j.results.live import LIVE_METHODS
from hin_neo4j.results.predictions import PredictedCases, PredictedLinks, PredictedValues
from hin_neo4j.running.run import Run
from hin_neo4j.running.scheduler import runner_for
from hin_neo4j.running.session import Session
from hin_neo4j.store.read.reader import GraphReader


def predict(session: Session, options: PredictOptions) -> PredictedLinks | PredictedValues | PredictedCases:
    """Read the graph, learn which paths matter, and return the predicted links, property values or cases."""
    run = Run(session, "predict", options)

    def read(reader: GraphReader) -> tuple[LinkInput | ClassInput | OneClassInput, LinkFit | None]:
        data = read_for_predict(run, reader, options)
        if session.is_live and not isinstance(data, LinkInput):
            raise UsageError(LIVE_METHODS)
        if options.approximate and not isinstance(data, LinkInput):
            raise UsageError(f"--approximate goes with links, and {options.subject} is none. Leave it out.")
        if session.stored_model and isinstance(data, LinkInput):
            return data, read_stored_fit(reader, session.stored_model, data.task, run.budget)
        return data, None

    with runner_for(options.scheduler) as runner:
        data, stored_fit = run.read(read)
        if isinstance(data, ClassInput):
            return predict_values(run, data, options)
        if isinstance(data, OneClassInput):
            return predict_cases(run, data, options)
        return predict_links(run, data, options, runner, stored_fit)
