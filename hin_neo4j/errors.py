"""The package's exceptions, and helpers for their messages. A message names the cause and, if it can, the next step."""

import inspect
import warnings
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher, get_close_matches

_MIN_SIMILARITY = 0.6
_SIMILARITY_MARGIN = 0.05  # a name that is this much less similar than the best is not suggested
_KNOWN_NAMES_SHOWN = 20


class HinError(Exception):
    """The base of every error that hin_neo4j raises.

    On its own, it is a failure that is not the user's mistake, such as a server lost midway. `hin` exits with 1.
    """


class UsageError(HinError):
    """A mistake that the user can correct, such as a wrong option or password. `hin` exits with 2."""


class PathError(UsageError):
    """A meta-path that does not parse, does not fit the schema, or has no instance."""


class ConvergenceWarning(UserWarning):
    """A warning that a solver reached its iteration limit before its tolerance."""


def warn_caller(warning: Warning) -> None:
    """Issue a warning that points at the line which called into this package, however deep the call has gone."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame = frame.f_back
        level += 1
    warnings.warn(warning, stacklevel=level)


def did_you_mean(word: str, known: Iterable[str], what: str, most: int = 3) -> str:
    """Return a sentence that suggests up to `most` of the known names nearest to `word`, or else lists them.

    `what` says in the plural what the names are, such as "labels". Case is ignored.
    """
    names = sorted(set(known))
    if not names:
        return f"There are no {what}."
    matches = _nearest(word.casefold(), [name.casefold() for name in names], most)
    suggestions = [name for match in matches for name in names if name.casefold() == match]
    if suggestions:
        return f"Did you mean {' or '.join(suggestions)}?"
    return f"Known {what}: {listing(names, _KNOWN_NAMES_SHOWN)}."


def _nearest(word: str, names: Sequence[str], most: int) -> list[str]:
    """Return the names that are spelt most like `word`, or else those that contain it."""
    close = get_close_matches(word, dict.fromkeys(names), n=most, cutoff=_MIN_SIMILARITY)
    if close:
        similarity = {name: SequenceMatcher(None, name, word).ratio() for name in close}
        threshold = similarity[close[0]] - _SIMILARITY_MARGIN
        return [name for name in close if similarity[name] > threshold]
    if len(word) <= 2:  # too many names would contain it
        return []
    return [name for name in names if word in name][:most]


def is_near_miss(word: str, name: str) -> bool:
    """Return whether two names differ only by case, by one letter, or by one swap of neighbouring letters."""
    shorter, longer = sorted((word.casefold(), name.casefold()), key=len)
    same = next((index for index, letter in enumerate(shorter) if letter != longer[index]), len(shorter))
    rest, other = shorter[same:], longer[same:]
    if len(rest) != len(other):
        return rest == other[1:]
    return rest[1:] == other[1:] or rest == other[1::-1] + other[2:]


def listing(items: Iterable[object], most: int = 5) -> str:
    """Return the first `most` items joined by commas, and a count of the rest: `a, b and 3 more`."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Return a count with its noun in the right number: `1 node`, `2,000 nodes`."""
    if count != 1:
        noun = plural or f"{noun}s"
    return f"{count:,} {noun}"
