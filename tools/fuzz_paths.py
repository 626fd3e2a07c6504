"""Run the path grammar's properties on fresh random input, for longer than the tests do.

python -m tools.fuzz_paths 20000
"""

import sys

from hypothesis import HealthCheck, given, settings

from tests.paths.test_grammar_properties import any_text, damaged_paths, meta_paths, path_or_our_error, round_trip


def main(examples: int) -> None:
    """Check each property on this many random examples."""
    long_run = settings(max_examples=examples, deadline=None, suppress_health_check=list(HealthCheck))
    for strategy, check in (
        (meta_paths(), round_trip),
        (any_text, path_or_our_error),
        (damaged_paths(), path_or_our_error),
    ):
        long_run(given(strategy)(check))()
        print(f"{check.__name__}: {examples} examples passed")


if __name__ == "__main__":
    main(int(sys.argv[1]))
