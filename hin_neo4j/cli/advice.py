"""Fit the advice in a message to the command that is running.

The methods word their advice with their own options, such as "Raise --max-iterations." But `why`, `evaluate`, `run`
and `refresh` run methods too, and lack many of those options.
"""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from hin_neo4j.admin.options import RefreshOptions, RunOptions
from hin_neo4j.errors import HinError
from hin_neo4j.methods import METHODS
from hin_neo4j.running.options import Options, WriteOptions
from hin_neo4j.support import progress
from hin_neo4j.support.declared import declared_fields

# Through these commands, the user can still reach a method's options.
_WHERE_TO_SET: dict[type[Options], str] = {
    RunOptions: "Set {flags} in the job, as a key without the leading dashes.",
    RefreshOptions: "A refresh repeats the recorded options: for {flags}, run the method again with --write.",
}
_FLAG = re.compile(r"(?<![\w'\"`-])--[a-z][a-z-]*")
_SENTENCE_START = re.compile(r"(?<=[.?])(?=\s)")
_NAMES_A_COMMAND = re.compile(r"\bhin [a-z]|\ba method\b")


@dataclass(frozen=True)
class _Adviser:
    absent_flags: frozenset[str]  # those that a method has, and the command lacks
    where_to_set: str | None

    def fit(self, message: str) -> str:
        cause, *advice = _SENTENCE_START.split(message)
        misplaced = [flag for sentence in advice for flag in self._misplaced_flags(sentence)]
        if misplaced and self.where_to_set:
            flags = " or ".join(dict.fromkeys(misplaced))
            return f"{message}\n{self.where_to_set.format(flags=flags)}"
        return cause + "".join(sentence for sentence in advice if not self._misplaced_flags(sentence))

    def _misplaced_flags(self, sentence: str) -> list[str]:
        if _NAMES_A_COMMAND.search(sentence):  # it says whose option it means
            return []
        return [flag for flag in _FLAG.findall(sentence) if flag in self.absent_flags]


_adviser: ContextVar[_Adviser | None] = ContextVar("adviser", default=None)


def fit(message: str) -> str:
    """Return the message without the sentences that suggest an option which the running command lacks.

    The first sentence names the cause, and always stays. Under `run` and `refresh` all of them stay, and one more says
    where such an option is set.
    """
    adviser = _adviser.get()
    return adviser.fit(message) if adviser else message


@contextmanager
def fitted_to(command_options: type[Options], *other_options: type[Options]) -> Iterator[None]:
    """Fit the block's errors, its warnings about long work, and what it gives to `fit`, to a command's options."""
    method_flags = _flags_of([WriteOptions, *(method.options for method in METHODS.values())])
    adviser = _Adviser(method_flags - _flags_of([command_options, *other_options]), _WHERE_TO_SET.get(command_options))

    def fit_warning(record: logging.LogRecord) -> bool:
        record.msg = adviser.fit(record.getMessage())
        record.args = ()
        return True

    token = _adviser.set(adviser)
    progress.log.addFilter(fit_warning)
    try:
        yield
    except HinError as error:
        error.args = (adviser.fit(str(error)),)
        raise
    finally:
        progress.log.removeFilter(fit_warning)
        _adviser.reset(token)


def _flags_of(options_classes: Iterable[type[Options]]) -> frozenset[str]:
    fields = (field for options_class in options_classes for field in declared_fields(options_class))
    return frozenset(Options.spell(field.name) for field in fields if not field.positional)
