from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import pytest

from hin_neo4j.store.connection.address import Address
from hin_neo4j.store.readback.browser import browser_link


@pytest.mark.parametrize(
    ("given", "linked"), [("neo4j+ssc", "neo4j+s"), ("bolt+ssc", "bolt+s"), ("neo4j+s", "neo4j+s")]
)
def test_a_link_names_a_scheme_that_browser_knows(given, linked):
    # The link to an encrypted server is made from its address alone, without a query.
    database = SimpleNamespace(address=Address(f"{given}://localhost:7687", "neo4j", None, None), name="neo4j")
    arguments = parse_qs(urlsplit(browser_link(database, "RETURN 1")).query)
    assert arguments["dbms"] == [f"{linked}://neo4j@localhost:7687"]
