"""Neo4j Browser and the report, as explorers see them."""

import pytest

from tests.helpers.browsing import CHROMIUM, chromium_page, drop_file, open_link

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="chromium is not on the PATH")

ODD = "R&D #1 100% a+b=c"
MARKUP = "<img src=x onerror=alert(1)></table>"


@pytest.fixture(scope="module", autouse=True)
def results(module_graph, hin):
    module_graph.with_library().run("MATCH (a:Author {name: 'Cy'}) SET a.name = $name", name=MARKUP)
    hin.rank("APA").write(ODD)
    hin.similar("APA").write("SIMILAR")
    hin.cluster(k=2, starts=1).write("community")
    hin.corank("APC", by="Term").write(MARKUP)


@pytest.mark.parametrize("name", [ODD, "SIMILAR", "community"])
def test_a_results_link_draws_it(hin, server, module_graph, name):
    shown = hin.show(name)
    (picture,) = (query for query in shown.queries if query.is_picture)
    returned = {
        value.element_id for row in module_graph.run(picture.cypher) for value in row if hasattr(value, "labels")
    }
    assert len(returned) > 1
    with chromium_page() as page:
        assert open_link(page, shown.browser_link, server.password) == len(returned)


def test_whys_link_draws_the_instances_and_browser_imports_our_files(hin, cli, server, tmp_path):
    assert cli("browser", "--output", tmp_path).code == 0
    with chromium_page() as page:
        assert open_link(page, hin.why("SIMILAR", "Ann", "Bob").browser_link, server.password) == 3
        drop_file(page, tmp_path / "hin.grass")
        page.wait_for_selector("svg g.node circle[fill='#8FC1EE']")
        drop_file(page, tmp_path / "hin-queries.zip")
        page.click("[data-testid=navigationFavorites]")
        page.click("[data-testid=expandFolder-hin]")
        page.wait_for_selector("text=The nodes most similar to one node.")


def test_the_report_loads_nothing_and_keeps_text_as_text(cli, tmp_path):
    assert cli("report", "--output", tmp_path / "report.html").code == 0
    with chromium_page() as page:
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "report.html").as_uri())
        assert requests == [(tmp_path / "report.html").as_uri()]
        assert set(page.locator("h2").all_inner_texts()) == {"Schema", ODD, "SIMILAR", "community", MARKUP}
        assert page.locator("img, script").count() == 0
        assert page.locator("svg.schema circle").count() == 4
        text = page.inner_text("body")
    assert "Distribution of 4 scores" in text
    assert "Change at each iteration" in text
    assert "Cluster 1:" in text
    assert "Relations" in text
