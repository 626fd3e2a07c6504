"""The queries of a load: what the graph already holds, and the writes that merge rows into it."""

from hin_neo4j.store.write.ingest.merge import NodeKey

Keyed = NodeKey
