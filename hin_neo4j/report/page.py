"""The report's page: the schema, and a section for each stored result."""

import datetime
from importlib.resources import files
from pathlib import Path

from hin_neo4j.report.options import ReportOptions
from hin_neo4j.report.schema_drawing import schema_drawing
from hin_neo4j.report.sections import result_section
from hin_neo4j.report.svg import escaped
from hin_neo4j.running.session import Session
from hin_neo4j.store.records.record import read_records
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.schema.overview import Overview, overview
from hin_neo4j.support.files import replacing
from hin_neo4j.support.listing import cell_text

_CONTENT_SECURITY_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def report(session: Session, options: ReportOptions) -> Path:
    """Write the page to `options.output`, and return that file."""
    database = session.database
    names = list(options.names) or [record.name for record in database.read(read_records)]
    schema = database.read(lambda tx: overview(LiveSchema(tx, options.view, sampling=True)))
    anchors = [f"result-{number}" for number in range(len(names))]
    links = "".join(f'<a href="#{anchor}">{escaped(name)}</a> ' for name, anchor in zip(names, anchors, strict=True))
    parts = [
        _header(f"Results in the database {escaped(database.name)}"),
        f"<nav>{links or 'Nothing is stored yet.'}</nav>",
        _schema_section(schema),
        *(result_section(database, name, anchor, options.top) for name, anchor in zip(names, anchors, strict=True)),
        "</html>\n",
    ]
    file = Path(options.output)
    with replacing(file, "--output") as draft:
        draft.write_text("".join(parts), encoding="utf-8")
    return file


def _header(title: str) -> str:
    style = files("hin_neo4j.report").joinpath("style.css").read_text(encoding="utf-8")
    return (
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>'
        f'<meta http-equiv="Content-Security-Policy" content="{_CONTENT_SECURITY_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<style>{style}</style><h1>{title}</h1>"
        f"<p>Made by hin_neo4j, {cell_text(datetime.datetime.now(datetime.UTC))}</p>"
    )


def _schema_section(schema: Overview) -> str:
    notes = "".join(f"<p>{escaped(note)}</p>" for note in schema.notes)
    tables = "".join(listing.html() for listing in schema.listings())
    return (
        f"<h2>Schema</h2>{schema_drawing(schema)}{notes}"
        f"<details><summary>Counts and properties</summary>{tables}</details>"
    )
