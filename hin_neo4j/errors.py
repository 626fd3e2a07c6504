"""The one tree of exceptions. Each message names the cause and, where there is one, the next step."""

from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches


class HinError(Exception):
    """A failure that is not the user's mistake, such as a server lost midway. Exit code 1."""


class UsageError(HinError):
    """A mistake that the user can mend. Exit code 2."""


class PathError(UsageError):
    """A path that does not parse, does not fit the schema, or has no instance."""


class ConvergenceWarning(UserWarning):
    """A solver reached its iteration limit before its tolerance."""


def did_you_mean(word: str, known: Iterable[str], what: str, most: int = 3) -> str:
    """A sentence that suggests the known names nearest to `word`, or else lists them."""
    names = sorted(set(known))
    folded = [name.casefold() for name in names]
    nearest = get_close_matches(word.casefold(), dict.fromkeys(folded), n=most, cutoff=0.6)
    likeness = {name: SequenceMatcher(None, name, word.casefold()).ratio() for name in nearest}
    nearest = [name for name in nearest if likeness[name] > likeness[nearest[0]] - 0.05]
    nearest = nearest or [name for name in folded if len(word) > 2 and word.casefold() in name][:most]
    near = [name for match in nearest for name in names if name.casefold() == match]
    if near:
        return f"Did you mean {' or '.join(near)}?"
    return f"Known {what}: {listing(names, 20)}." if names else f"There are no {what}."


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items with commas between them, and a count of the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """`1 node`, `2,000 nodes`."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
