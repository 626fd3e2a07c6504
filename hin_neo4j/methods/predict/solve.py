"""`hin predict`: links or a property, along paths that it chooses itself."""

from hin_neo4j.methods.predict.classes import ClassInput, predict_classes
from hin_neo4j.methods.predict.links import predict_links
from hin_neo4j.methods.predict.options import PredictOptions
from hin_neo4j.methods.predict.read import read_subject
from hin_neo4j.results.predictions import PredictedLinks, PredictedValues
from hin_neo4j.running.run import Run
from hin_neo4j.running.scheduler import runner_for
from hin_neo4j.running.session import Session


def predict(session: Session, options: PredictOptions) -> PredictedLinks | PredictedValues:
    run = Run(session, "predict", options)
    with runner_for(options.scheduler) as runner:
        given = run.read(lambda reader: read_subject(run, reader, options))
        if isinstance(given, ClassInput):
            return predict_classes(run, given, options)
        return predict_links(run, given, options, runner)
