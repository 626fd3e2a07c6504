"""How `hin why` prints a share."""

import pytest

from hin_neo4j.explore.reasons import _percent


@pytest.mark.parametrize(
    ("share", "shown"), [(1, "100.0%"), (0.25, " 25.0%"), (0.0051, "  0.51%"), (0.000362, "  0.036%"), (0, "  0.0%")]
)
def test_a_small_share_keeps_two_digits_and_the_points_line_up(share, shown):
    assert _percent(share) == shown
