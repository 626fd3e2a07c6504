"""Parses a path's text into a syntax tree, with errors that point at the offending character."""

import os
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Literal, TypeVar, cast

from lark import Lark, Token, Transformer, UnexpectedInput, UnexpectedToken, v_args

from hin_neo4j.errors import PathError
from hin_neo4j.paths.elements import ANY, HAS, Direction, Now, Scalar, Value, compared_values
from hin_neo4j.paths.model import MAX_HOPS, Pruning
from hin_neo4j.paths.parsing.literals import (
    read_conversion,
    read_duration,
    read_lengths,
    read_number,
    read_string,
    read_temporal,
)
from hin_neo4j.paths.parsing.syntax import (
    Chain,
    Exists,
    Expression,
    LabelTest,
    LinkSyntax,
    Logic,
    Member,
    Name,
    NodeSyntax,
    ParsedPath,
    PropertyTest,
    error_at,
)

MAX_CHARACTERS = 1_000_000
MAX_LAYER = 8
MAX_NESTING = 32
MAX_TERMS = 500
MAX_LIST = 100_000

# Building the parser's tables takes a tenth of a short command, so they are cached beside the bytecode. Lark's own
# place for them is the shared temporary folder, from which no pickle should be loaded.
_TABLES_FOLDER = Path(__file__).with_name("__pycache__")

T = TypeVar("T")
Reference = tuple[Name, Name | None]  # a subject, and the property after its dot
Converted = tuple[Token, Reference]  # a function, and its property

_SIGNS = {"==": "=", "!=": "<>", "≠": "<>", "≤": "<=", "≥": ">="}
_FLIPPED = {"<": ">", ">": "<", "<=": ">=", ">=": "<=", "IN": HAS}
_EXPECTED = {
    "NAME": "a name",
    "STRING": "a value",
    "NUMBER": "a number",
    "SIGN": "a comparison such as =",
    "DASH": "-",
    "COLON": ":",
    "RPAR": ")",
    "RSQB": "]",
    "RBRACE": "}",
    "_AND": "AND",
    "_OR": "OR",
    "_BAR": "|",
    "$END": "the end",
}


class _InvalidSyntax(Exception):
    """Carries a message and its position out of the tree builder, which does not have the text."""

    def __init__(self, position: int, message: str) -> None:
        self.position = position
        self.message = message


@dataclass(frozen=True)
class _Literal:
    value: Value
    start: int
    end: int


def parse(text: str) -> ParsedPath:
    """Return the syntax tree of a path's text. Raise `PathError` if it is malformed or passes a limit."""
    if not text.strip():
        raise PathError("The path is empty. Give one such as APA or Author-Paper-Author.")
    chain, condition = cast(tuple[Chain, Expression | None], _parse(text, "start"))
    return ParsedPath(text, chain, condition)


def parse_condition(text: str) -> Expression:
    """Return the syntax tree of a condition that stands by itself. Raise `PathError` if it is malformed."""
    return cast(Expression, _parse(text, "where"))


def _parse(text: str, rule: str) -> object:
    if len(text) > MAX_CHARACTERS:
        raise PathError(f"The path has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}.")
    if unreadable := re.search("[\0\ud800-\udfff]", text):
        raise error_at(text, unreadable.start(), "The path holds a character that is not valid text.")
    try:
        return _parser(rule).parse(text)
    except _InvalidSyntax as error:
        raise error_at(text, error.position, error.message) from error
    except UnexpectedInput as error:
        raise _syntax_error(text, error) from error


@cache
def _parser(rule: str) -> Lark:
    grammar = files("hin_neo4j.paths.parsing").joinpath("grammar.lark").read_text(encoding="utf-8")
    file = _TABLES_FOLDER / f"grammar.{rule}.{sys.implementation.cache_tag}.pickle"
    tables = os.access(_TABLES_FOLDER, os.W_OK) and str(file)
    return Lark(grammar, parser="lalr", start=rule, transformer=_TreeBuilder(), cache=tables)


def _syntax_error(text: str, error: UnexpectedInput) -> PathError:
    """Turn Lark's error into one that says what was found and what was expected."""
    at_end = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    position = len(text.rstrip()) if at_end else error.pos_in_stream or 0
    found = text[position : position + 1]
    if found and found in "\"'`“‘" and not isinstance(error, UnexpectedToken):
        return error_at(text, position, f"Syntax error: this {found} is never closed.")
    if found == "*":
        return error_at(text, position, "A variable length stands inside a relationship, as in -[:IS_A*0..2]->.")
    accepted = error.interactive_parser.accepts()  # type: ignore[no-untyped-call]
    wanted = [words for terminal, words in _EXPECTED.items() if terminal in accepted]
    problem = "the path ends too early" if at_end else f"did not expect {found!r} here"
    hint = f" Expected {', or '.join(wanted)}." if wanted else ""
    return error_at(text, position, f"Syntax error: {problem}.{hint}")


def _start(token: Token) -> int:
    return token.start_pos or 0


def _operator(token: Token) -> str:
    return _SIGNS.get(token, " ".join(token.upper().split()))


def _position(expression: Expression) -> int:
    while isinstance(expression, Logic):
        expression = expression.terms[0]
    return expression.subject.position if expression.subject else 0


def _checked_depth(terms: Sequence[Expression]) -> int:
    depth = 1 + max((term.depth for term in terms if isinstance(term, Logic | Exists)), default=0)
    if depth > MAX_NESTING:
        raise _InvalidSyntax(_position(terms[0]), f"Conditions nest too deeply; the limit is {MAX_NESTING} levels.")
    return depth


def _logic(operator: Literal["AND", "OR", "NOT"], terms: tuple[Expression, ...]) -> Logic:
    if len(terms) > MAX_TERMS:
        message = f"This condition has {len(terms):,} terms; the limit is {MAX_TERMS}. Use IN [...]."
        raise _InvalidSyntax(_position(terms[0]), message)
    return Logic(operator, terms, _checked_depth(terms))


def _checked_test(
    subject: Name | None, attribute: Name | None, operator: str, literal: _Literal, span: tuple[int, int]
) -> PropertyTest:
    value = literal.value
    if value is None or (isinstance(value, tuple) and None in value):
        raise _InvalidSyntax(literal.start, "Nothing equals null in Cypher. Write IS NULL or IS NOT NULL.")
    if operator == "IN" and not isinstance(value, tuple):
        raise _InvalidSyntax(literal.start, 'IN takes a list, such as ["a", "b"].')
    if operator != "IN" and isinstance(value, tuple):
        raise _InvalidSyntax(literal.start, "A list goes with IN.")
    if operator in ("STARTS WITH", "ENDS WITH", "CONTAINS") and not isinstance(value, str):
        raise _InvalidSyntax(literal.start, f"{operator} takes text in quotes.")
    return PropertyTest(subject, attribute, operator, value, span)


def _read_literal(token: Token, read: Callable[[], T]) -> T:
    try:
        return read()
    except ValueError as error:
        raise _InvalidSyntax(_start(token), str(error)) from error


def _with_conversion(function: Token, test: PropertyTest) -> PropertyTest:
    values = compared_values(test.value)
    conversion = _read_literal(function, lambda: read_conversion(function, values))
    return replace(test, conversion=conversion)


def _end(name: Name) -> int:
    backticks = 2 + name.text.count("`") if name.quoted else 0  # one inside a name is written twice
    return name.position + len(name.text) + backticks


def _without_none(*expressions: Expression | None) -> tuple[Expression, ...]:
    return tuple(expression for expression in expressions if expression is not None)


@v_args(inline=True)
class _TreeBuilder(Transformer[Token, object]):
    """Builds the syntax tree, with one method for each rule of grammar.lark.

    The methods run during parsing, so deep nesting never recurses.
    """

    def start(self, chain: Chain, condition: Expression | None) -> tuple[Chain, Expression | None]:
        return chain, condition

    def where(self, condition: Expression) -> Expression:
        return condition

    def chain(self, *parts: Chain | NodeSyntax | LinkSyntax | None) -> Chain:
        layers: list[tuple[Member, ...]] = []
        links: list[LinkSyntax | None] = []
        prunings: list[Pruning] = []
        for part in parts:
            if isinstance(part, NodeSyntax):
                layers.append((Member(part),))
            elif isinstance(part, Chain):
                offset = len(layers)
                prunings += [Pruning(p.start + offset, p.end + offset, p.keep) for p in part.prunings]
                layers += part.layers
                links += part.links
            else:
                links.append(part)
        return Chain(tuple(layers), tuple(links), tuple(prunings))

    def pruned(self, bracket: Token, chain: Chain, keep: Token) -> Chain:
        if not re.fullmatch(r"0*[1-9][0-9]{0,8}", keep):
            raise _InvalidSyntax(_start(keep), "Pruning keeps a whole number of targets, from 1 to 999,999,999.")
        if len(chain.prunings) >= MAX_NESTING:
            raise _InvalidSyntax(_start(bracket), f"Too many pruned parts; the limit is {MAX_NESTING}.")
        return replace(chain, prunings=(*chain.prunings, Pruning(0, len(chain.layers) - 1, int(keep))))

    def layer(self, parenthesis: Token, *members: Member) -> Chain:
        if len(members) > MAX_LAYER:
            raise _InvalidSyntax(_start(parenthesis), f"This layer is too wide; the limit is {MAX_LAYER} labels.")
        return Chain((members,), ())

    def member(self, before: LinkSyntax | None, node: NodeSyntax, after: LinkSyntax | None) -> Member:
        return Member(node, before, after)

    def word(self, name: Name) -> NodeSyntax:
        return NodeSyntax(name, bare=True)

    def pattern_node(
        self,
        _: Token,
        variable: Name | None,
        labels: tuple[Name, ...],
        properties: Expression | None,
        where: Expression | None,
    ) -> NodeSyntax:
        further_labels = (LabelTest(None, label) for label in labels[1:])
        return NodeSyntax(labels[0], variable=variable, conditions=_without_none(*further_labels, properties, where))

    def union_node(
        self,
        _: Token,
        variable: Name | None,
        labels: tuple[Name, ...],
        properties: Expression | None,
        where: Expression | None,
    ) -> NodeSyntax:
        conditions = _without_none(properties, where)
        return NodeSyntax(labels[0], variable=variable, conditions=conditions, alternatives=labels[1:])

    def unlabelled_node(
        self, parenthesis: Token, variable: Name | None, properties: Expression | None, where: Expression | None
    ) -> NodeSyntax:
        label = Name(ANY, _start(parenthesis))
        return NodeSyntax(label, variable=variable, conditions=_without_none(properties, where))

    def labels(self, *names: Name) -> tuple[Name, ...]:
        return names

    types = alternatives = labels

    def bare_link(self, left: Token, detail: LinkSyntax | None) -> LinkSyntax:
        if detail:
            raise _InvalidSyntax(_start(left), "This relationship needs - or -> after its ].")
        return LinkSyntax(_start(left), Direction.IN if left.type == "LEFT" else None)

    def link(self, left: Token, detail: LinkSyntax | None, right: Token) -> LinkSyntax:
        points_left = left.type == "LEFT"
        points_right = right.type == "RIGHT"
        direction = Direction.BOTH
        if points_left != points_right:
            direction = Direction.IN if points_left else Direction.OUT
        return replace(detail or LinkSyntax(0), position=_start(left), direction=direction)

    def arrow(self, token: Token) -> LinkSyntax:
        return LinkSyntax(_start(token), Direction.OUT)

    def detail(
        self,
        variable: Name | None,
        types: tuple[Name, ...] | None,
        star: Token | None,
        properties: Expression | None,
        where: Expression | None,
    ) -> LinkSyntax:
        lengths = _read_literal(star, lambda: read_lengths(star, MAX_HOPS)) if star else None
        conditions = _without_none(properties, where)
        # `link` fills in the position and the direction.
        return LinkSyntax(0, types=types or (), variable=variable, conditions=conditions, lengths=lengths)

    def properties(self, *entries: Expression) -> Expression:
        return _logic("AND", entries)

    def entry(self, key: Name, literal: _Literal) -> PropertyTest:
        return _checked_test(None, key, "=", literal, (key.position, literal.end))

    def any(self, *terms: Expression) -> Logic:
        return _logic("OR", terms)

    def all(self, *terms: Expression) -> Logic:
        return _logic("AND", terms)

    def not_(self, _: Token, term: Expression) -> Logic:
        return _logic("NOT", (term,))

    def comparison(self, reference: Reference, operator: Token, literal: _Literal) -> PropertyTest:
        return _checked_test(*reference, _operator(operator), literal, (reference[0].position, literal.end))

    def flipped_comparison(self, literal: _Literal, sign: Token, reference: Reference) -> PropertyTest:
        operator = _operator(sign)
        span = (literal.start, _end(reference[1] or reference[0]))
        return _checked_test(*reference, _FLIPPED.get(operator, operator), literal, span)

    def null_test(self, reference: Reference, operator: Token) -> PropertyTest:
        span = (reference[0].position, _start(operator) + len(operator))
        return PropertyTest(*reference, _operator(operator), None, span)

    def converted(self, function: Token, subject: Name, attribute: Name, _: Token) -> Converted:
        return function, (subject, attribute)

    def converted_comparison(self, converted: Converted, operator: Token, literal: _Literal) -> PropertyTest:
        function, reference = converted
        return _with_conversion(function, self.comparison(reference, operator, literal))

    def flipped_converted_comparison(self, literal: _Literal, sign: Token, converted: Converted) -> PropertyTest:
        function, reference = converted
        return _with_conversion(function, self.flipped_comparison(literal, sign, reference))

    def converted_null_test(self, converted: Converted, operator: Token) -> PropertyTest:
        function, reference = converted
        return _with_conversion(function, self.null_test(reference, operator))

    def unquoted(self, _reference: object, _operator: Token, word: Name) -> PropertyTest:
        raise _InvalidSyntax(
            word.position,
            f'Text needs quotes, as in "{word.text}". In a shell, put the whole path in single quotes.',
        )

    def label_test(self, subject: Name, label: Name) -> LabelTest:
        return LabelTest(subject, label)

    def exists(self, subject: Name, link: LinkSyntax, node: NodeSyntax, where: Expression | None) -> Exists:
        node = replace(node, conditions=_without_none(*node.conditions, where))
        return Exists(subject, link, node, _checked_depth((*link.conditions, *node.conditions)))

    def reference(self, subject: Name, attribute: Name | None) -> Reference:
        return subject, attribute

    def list(self, bracket: Token, *parts: _Literal | Token | None) -> _Literal:
        values = tuple(cast(Scalar, part.value) for part in parts if isinstance(part, _Literal))
        if any(isinstance(value, Now) for value in values):
            raise _InvalidSyntax(_start(bracket), "A list holds fixed values. Compare with the time by =, < or >.")
        if len(values) > MAX_LIST:
            raise _InvalidSyntax(_start(bracket), f"This list has {len(values):,} values; the limit is {MAX_LIST:,}.")
        return _Literal(values, _start(bracket), _start(cast(Token, parts[-1])) + 1)

    def scalar(self, token: Token, *call: Token) -> _Literal:
        value: Value
        try:
            if call:
                value = read_temporal(token.lower().rstrip("(").rstrip(), read_string(call[0]))
            elif token.type == "MOMENT":
                value = read_temporal("datetime" if "T" in token else "date", token)
            elif token.type == "CONSTANT":
                value = {"true": True, "false": False, "null": None}[token.casefold()]
            else:
                value = read_string(str(token)) if token.type == "STRING" else read_number(token)
        except ValueError as error:
            raise _InvalidSyntax(_start(token), str(error)) from error
        last = call[-1] if call else token
        return _Literal(value, _start(token), _start(last) + len(last))

    def now(
        self, function: Token, sign: Token | None, duration: Token | Logic | None, closing: Token | None
    ) -> _Literal:
        now = Now(function.lower().partition("(")[0].strip())
        if sign is None or duration is None or closing is None:
            return _Literal(now, _start(function), _start(function) + len(function))
        written: str | dict[str, Value]
        if isinstance(duration, Token):
            written = read_string(str(duration))
        else:
            entries = cast(tuple[PropertyTest, ...], duration.terms)
            written = {cast(Name, entry.attribute).text: entry.value for entry in entries}
        iso = _read_literal(sign, lambda: read_duration(written))
        shifted = replace(now, sign="+" if sign.type == "PLUS" else "-", duration=iso)
        return _Literal(shifted, _start(function), _start(closing) + 1)

    def star(self, token: Token) -> Name:
        return Name("*", _start(token))

    def name(self, token: Token) -> Name:
        if token.type == "QUOTED_NAME":
            return Name(token[1:-1].replace("``", "`"), _start(token), quoted=True)
        return Name(str(token), _start(token))
