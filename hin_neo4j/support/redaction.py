"""Hide passwords and tokens in text that is about to be logged."""

import os
import re
from collections.abc import Mapping
from urllib.parse import quote

HIDDEN = "***"

_SECRET_VARIABLES = ("NEO4J_PASSWORD", "HIN_TOKEN")
_SECRET_WORD = r"(?:passw(?:or)?d|passphrase|pwd|secret|token|credential|api[_-]?key|authorization)"
_QUOTED = r"""(?:'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")"""
# In each pattern, the group stays and the rest is hidden. They are compiled when first used, which few runs do.
_PATTERNS = (
    r"(://)\S{1,4096}(?=@)",  # bolt://user:password@host
    r"(\b(?:Bearer|Authorization: Basic) )[\w.~+/=-]+",
    rf"""({_SECRET_WORD}\w{{0,40}}[`'"]?\s*[=:]\s*){_QUOTED}""",  # {password: 'x'}, n.token = "x"
    rf"({_SECRET_WORD}\w{{0,40}}=)[^\s&'\"]+",  # ?token=x
    rf"(\bPASSWORD\s+(?:FROM\s+)?){_QUOTED}(?:\s+TO\s+{_QUOTED})?",  # Cypher's SET PASSWORD 'x'
)

_secrets: set[str] = set()


def register_secret(secret: str | None) -> None:
    """Have `redact` hide this password or token wherever it appears, for the life of the process."""
    if secret:
        _secrets.update((secret, repr(secret)[1:-1], quote(secret, safe="", errors="replace")))


def register_secret_variables(variables: Mapping[str, str]) -> None:
    """Register the password and the token among these environment variables."""
    for name in _SECRET_VARIABLES:
        register_secret(variables.get(name))


def redact(text: str) -> str:
    """Return the text without the registered secrets, and without anything that is written like a credential."""
    register_secret_variables(os.environ)
    # Both kinds are found in the text as it came. Hiding one first could break up the other, and leave part of it.
    spans = []
    for pattern in _PATTERNS:
        spans += [(match.end(1), match.end()) for match in re.finditer(pattern, text, re.IGNORECASE)]
    for secret in tuple(_secrets):  # another thread may add one
        spans += [match.span() for match in re.finditer(re.escape(secret), text)]
    pieces = []
    position = 0
    for start, end in sorted(spans):
        if start >= position:
            pieces += [text[position:start], HIDDEN]
        position = max(position, end)
    return "".join(pieces) + text[position:]


def mentions_secret(text: str) -> bool:
    """Return whether the text has a word such as `password` or `token`."""
    return bool(re.search(_SECRET_WORD, text, re.IGNORECASE))
