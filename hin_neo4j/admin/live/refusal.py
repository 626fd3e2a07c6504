"""The one kind of error that may be shown to whoever asks for a live answer."""

import re
from http import HTTPStatus

from hin_neo4j.errors import HinError

_SUGGESTIONS = re.compile(r"\s*(?:Did you mean|Known \w+:|Name one of them|Choose one:).*")
_LONGEST_MESSAGE = 400


class RefusalError(HinError):
    """A question that gets no answer. Its message names no node that the asker has not named."""

    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


def without_candidates(error: Exception) -> str:
    """Return the cause that an error's message begins with, and none of the names that it goes on to suggest."""
    first_line = str(error).partition("\n")[0]
    return _SUGGESTIONS.sub("", first_line)[:_LONGEST_MESSAGE]
