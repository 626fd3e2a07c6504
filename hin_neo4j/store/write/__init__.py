"""The one write path. docs/results.md states what it promises."""
