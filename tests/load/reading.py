"""Make small files, and pass one through the readers without a server."""

import io
import zipfile
from contextlib import closing

import pyarrow
import pyarrow.parquet

from hin_neo4j import UsageError
from hin_neo4j.load.bad_rows import BadRowLog
from hin_neo4j.load.mapping_keys import NodeEntry
from hin_neo4j.load.staging.entries import EntryReader, open_entry, settle_properties


def zipped(files, method=zipfile.ZIP_DEFLATED):
    """Return the bytes of a zip with these contents, by name."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def parquet_of(columns, **options):
    """Return the bytes of a Parquet file with these columns, by name."""
    content = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), content, **options)
    return content.getvalue()


def graphml_of(body):
    """Return a GraphML document with these keys and this graph."""
    namespaces = 'xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml"'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<graphml {namespaces}>{body}</graphml>'


def read_rows(file, content, **settings):
    """Return each row's `id` and properties. Raise `UsageError` if there are bad rows."""
    file.write_bytes(content.encode() if isinstance(content, str) else content)
    entry = NodeEntry(file, label="Thing", key="id", **settings)
    reader = EntryReader(entry, open_entry(entry, ["id"]))
    reader.key_columns = [reader.table.column("id")]
    reader.choose_properties(reader.spare_columns(()), [])
    settle_properties([reader])
    with closing(BadRowLog(":memory:")) as bad_rows:
        found = [(str(row.cells[reader.key_columns[0]]), row.properties) for row in reader.rows(bad_rows)]
        if bad_rows:
            raise UsageError(str(bad_rows))
    return found
