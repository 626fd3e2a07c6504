"""The methods, a module each. Their table feeds the command line, the client, jobs, requests, refresh and why.

To add one, write its solver and its module, with a twin in `reasons`, and give it a line here.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hin_neo4j.running.commands import Answer, Command, P, Table, Task, commands_of

if TYPE_CHECKING:
    from hin_neo4j.methods import cluster, corank, predict, rank, recommend, similar


class Method(Command[P, Answer]):
    uses_memory = True

    @property
    def task(self) -> Task[P, Any, Answer]:
        import_module(f"{__name__}.{self.name}")  # this binds the name that the line's lambda uses
        return super().task


class Methods(Table):
    rank = Method(lambda: rank.rank, "Who matters most along this path? (HRank)")
    corank = Method(lambda: corank.corank, "Which objects matter, and which relations? (HRank-CO, MultiRank)")
    similar = Method(lambda: similar.similar, "What is like this? (PathSim, HeteSim, RMSS and others)")
    recommend = Method(lambda: recommend.recommend, "What should this node see next? (PathRank)")
    cluster = Method(lambda: cluster.cluster, "Which groups are there, and who leads each? (HeProjI)")
    predict = Method(lambda: predict.predict, "Which links or values are missing? It learns the paths itself.")


METHODS = commands_of(Methods)
