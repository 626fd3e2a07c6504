"""The page: the schema, and a section for each stored result."""

import datetime
from importlib.resources import files
from pathlib import Path

from hin_neo4j.report.charts import safe, schema_drawing
from hin_neo4j.report.options import ReportOptions
from hin_neo4j.report.sections import Section
from hin_neo4j.running.session import Session
from hin_neo4j.store.readback.status import read_status
from hin_neo4j.store.records.record import read_records
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.schema.overview import overview
from hin_neo4j.support.files import replacing
from hin_neo4j.support.listing import cell_text

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def report(session: Session, options: ReportOptions) -> Path:
    names = list(options.names) or [record.name for record in session.database.read(read_records)]
    graph = session.database.read(lambda tx: overview(LiveSchema(tx, options.view, sampling=True)))
    title = f"Results in the database {safe(session.database.name)}"
    style = files("hin_neo4j.report").joinpath("style.css").read_text(encoding="utf-8")
    contents = "".join(f'<a href="#result-{number}">{safe(name)}</a> ' for number, name in enumerate(names))
    page = (
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<style>{style}</style><h1>{title}</h1>"
        f"<p>Made by hin_neo4j, {cell_text(datetime.datetime.now(datetime.UTC))}</p>"
        f"<nav>{contents or 'Nothing is stored yet.'}</nav><h2>Schema</h2>{schema_drawing(graph)}"
        f"{''.join(f'<p>{safe(note)}</p>' for note in graph.notes)}"
        f"<details><summary>Counts and properties</summary>{''.join(one.html() for one in graph.listings())}</details>"
        + "".join(_section(session, name, number, options.top) for number, name in enumerate(names))
        + "</html>\n"
    )
    file = Path(options.output)
    with replacing(file, "--output") as draft:
        draft.write_text(page, encoding="utf-8")
    return file


def _section(session: Session, name: str, number: int, top: int) -> str:
    kept = read_status(session.database, name)
    made, record = kept.record.properties, kept.record
    along = f" along <code>{safe(made['path'])}</code>" if made.get("path") else ""
    steps = f", {made['iterations']:,} iterations" if "iterations" in made else ""
    link = f' <a href="{safe(kept.browser_link)}">See it in Browser</a>' if kept.browser_link else ""
    warnings = [*made.get("notes", ()), *(f"The graph has changed. {change}." for change in kept.changes)]
    if not record.is_complete:
        warnings.append("Incomplete: a write is under way, or broke off. Run it again, or drop it.")
    return (
        f'<section><h2 id="result-{number}">{safe(name)}</h2>'
        f"<p>{safe(made.get('method'))}{along}{steps}, {cell_text(made.get('updated_at'))}.{link}</p>"
        + "".join(f'<p class="warning">{safe(warning)}</p>' for warning in warnings)
        + (session.database.read(lambda tx: Section(tx, record, top).html()) if record.is_complete else "")
        + "</section>"
    )
