"""Rows as JSON."""

import datetime
import math

from hin_neo4j.support.rows import as_json


def test_what_json_has_no_value_for_is_text():
    content = {"key": math.nan, "other": [-math.inf, 0.5], "day": datetime.date(2020, 1, 2)}
    assert as_json(content) == '{"key": "NaN", "other": ["-Infinity", 0.5], "day": "2020-01-02"}'
