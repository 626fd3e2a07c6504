"""Damage sound files of every format at random. Each must load or be refused with our own error, and promptly.

python -m tools.fuzz_files 20000 [SEED]

Everything up to the write runs, against an empty graph's plan, so no server is needed. Finds are kept in the
temporary folder that it names.
"""

import faulthandler
import gzip
import io
import random
import sys
import tempfile
import time
import traceback
import zipfile
from contextlib import closing
from pathlib import Path

from hin_neo4j.errors import UsageError
from hin_neo4j.load.bad_rows import BadRowLog
from hin_neo4j.load.cells import type_name
from hin_neo4j.load.mapping import LocatedMapping
from hin_neo4j.load.mapping_keys import NodeEntry, RelationshipEntry
from hin_neo4j.load.staging.checker import stage_and_check
from hin_neo4j.load.staging.context import LoadContext
from hin_neo4j.load.staging.plan import LoadPlan
from hin_neo4j.load.staging.scratch import ScratchDatabase
from hin_neo4j.store.write.ingest import lookups
from hin_neo4j.store.write.ingest.values import to_driver
from tests.load import earlier_load
from tests.load.test_declared_types import IMPORT_TYPES, PARQUET_TYPES, import_column, parquet_column
from tests.load.test_exports import IMPORT_FILES, WHOLE_GRAPHS
from tests.load.test_tables import FORMS

SLOW_SECONDS = 2  # of CPU
GRAPHML_FLAVOURS = {name: text for name, text in earlier_load.FILES.items() if name.endswith(".graphml")}
PIECES = [
    *(bytes([byte]) for byte in b"\0\"'\\,;:|\t\r\n []{}<>&-.e0\x1a\x80\xff"),
    *b":: :ID :LABEL :int[] :date NaN null true 1e999 1e9999999999999999999 9999-12-31 0001-01-01T00:00+23:59".split(),
    *rb'\ud800 \u0000 &#0; <node/> <edge/> <key/> <data/> <graph> <default/> "":{} [[]] {"a":{}} _id id'.split(),
    b"9" * 5000,
    b"\xef\xbb\xbf",
    b" " * 3000,
]
SETTINGS = [
    *[{}] * 8,
    {"short_rows": True},
    {"delimiter": "::"},
    {"quote": False},
    {"skip": 1},
    {"columns": ["id", "name", "price", "day"], "where": {"name": "NA"}},
    {"types": {"price": "integer", "day": "datetime"}},
    {"types": {"price": "float", "day": "date"}, "split": {"name": ","}},
    {"encoding": "utf-16"},
    {"encoding": "shift_jis"},
]


class EmptyGraph:
    """Gives the two answers that a load needs from a database without data."""

    def read(self, work):
        return "Z" if work is lookups.default_zone else ({}, set(), set())


def damaged(content, chance):
    if zipfile.is_zipfile(io.BytesIO(content)) and chance.random() < 0.9:  # reach past the checksums
        packed = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(content)) as book, zipfile.ZipFile(packed, "w") as copy:
            for name in book.namelist():
                is_data = "sheet2" in name or not name.endswith((".xml", ".rels"))
                copy.writestr(name, damaged(book.read(name), chance) if is_data else book.read(name))
        return packed.getvalue()
    for _ in range(chance.choice([1, 1, 2, 3, 8])):
        at, length = chance.randrange(len(content) + 1), chance.choice([0, 0, 1, 1, 4, 30])
        own = content[(start := chance.randrange(len(content) + 1)) : start + chance.choice([1, 10, 100])]
        content = content[:at] + chance.choice([b"", own, *chance.choices(PIECES, k=4)]) + content[at + length :]
    return gzip.compress(content) if chance.random() < 0.05 else content


def check(mapping, folder):
    with closing(ScratchDatabase(":memory:")) as scratch, closing(BadRowLog(":memory:")) as bad_rows:
        context = LoadContext(LoadPlan(EmptyGraph()), scratch, bad_rows)
        stage_and_check(context, mapping)
        if bad_rows:
            bad_rows.save(folder / "skipped.csv")
        for label in context.plan.labels.values():
            for key, properties in scratch.nodes(label.number):
                assert all(name and "\0" not in name for name in properties), "Neo4j refuses this name"
                "".join(
                    map(str, [label.keys.stored(key), *properties, *properties.values()])
                ).encode()  # as the driver will
                to_driver(properties)
                for value in properties.values():
                    if isinstance(value, list):
                        assert len(set(map(type_name, value))) <= 1, "Neo4j refuses a mixed list"
                        "".join(map(str, value)).encode()


def main(count, seed):
    chance, folder, finds = random.Random(seed), Path(tempfile.mkdtemp(prefix="hin-fuzz-")), set()
    seeds = [(name, content.encode() if isinstance(content, str) else content) for name, content in FORMS.items()]
    seeds += [(name, text.encode()) for name, text in WHOLE_GRAPHS.items() if isinstance(text, str)] * 4
    seeds += [("import", (IMPORT_FILES["people-header.csv"] + IMPORT_FILES["people-1.csv"]).encode())] * 3
    seeds += [
        ("import", IMPORT_FILES["films.csv"].encode()),
        ("parquet", FORMS["parquet"]),
        ("excel", FORMS["excel"]),
    ] * 3
    seeds += [("import", import_column(title, cell).encode()) for title, cell, _ in IMPORT_TYPES]
    seeds += [("parquet", parquet_column(array)) for array, _ in PARQUET_TYPES.values()]
    seeds += [(name, text.encode()) for name, text in GRAPHML_FLAVOURS.items()] * 4
    refused = 0
    faulthandler.enable()
    print(f"Seed {seed}. After a crash, its cause is {folder / 'input'}", flush=True)
    for number in range(count):
        (name, content), settings = chance.choice(seeds), chance.choice(SETTINGS)
        (file := folder / "input").write_bytes(damaged(content, chance))
        if name in WHOLE_GRAPHS | GRAPHML_FLAVOURS:
            mapping = LocatedMapping([[NodeEntry(file)]], [[RelationshipEntry(file)]])
        elif name == "import":
            mapping = LocatedMapping([[NodeEntry(file, label="Thing")]], [])
        else:
            mapping = LocatedMapping([[NodeEntry(file, label="Thing", key="id", **settings)]], [])
        began, fault = time.process_time(), None
        try:
            check(mapping, folder)
        except UsageError:
            refused += 1
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # a panic in Rust is no Exception
            frame = traceback.extract_tb(error.__traceback__)[-1]
            fault = f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"
        fault = fault or (f"slow on {name}" if time.process_time() - began > SLOW_SECONDS else None)
        if fault and fault not in finds:
            finds.add(fault)
            print(f"{fault}: {file.rename(folder / f'find-{number}')}, from {name} with {settings}", flush=True)
    print(f"{count} files: {refused} refused, {len(finds)} kinds of fault")
    return bool(finds)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else random.randrange(2**32)))
