"""One file through the readers, without a server."""

from contextlib import closing

from hin_neo4j import UsageError
from hin_neo4j.load.mapping_keys import NodeEntry
from hin_neo4j.load.problems import Problems
from hin_neo4j.load.staging.entries import EntryReader, settle_properties


def read_rows(file, content, **settings):
    """Each row's `id` and properties. Bad rows raise."""
    file.write_bytes(content.encode() if isinstance(content, str) else content)
    reader = EntryReader(NodeEntry(file, label="Thing", key="id", **settings), ["id"])
    reader.keys = [reader.table.column("id")]
    reader.choose_properties(reader.spare_columns(()), [])
    settle_properties([reader])
    with closing(Problems(":memory:")) as problems:
        found = [(row.cells[reader.keys[0]], row.properties) for row in reader.rows(problems)]
        if problems:
            raise UsageError(str(problems))
    return found
