"""Text to syntax, with errors that point at the place."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from typing import Literal, TypeVar, cast

from lark import Lark, Token, Transformer, UnexpectedInput, UnexpectedToken, v_args

from hin_neo4j.errors import PathError
from hin_neo4j.paths.elements import HAS, Direction, Scalar, Value
from hin_neo4j.paths.model import MAX_HOPS, Pruning
from hin_neo4j.paths.parsing.literals import read_conversion, read_lengths, read_number, read_string, read_temporal
from hin_neo4j.paths.parsing.syntax import (
    Chain,
    Exists,
    Expression,
    LabelTest,
    Link,
    Logic,
    Member,
    Name,
    Node,
    Test,
    Written,
    error_at,
)

MAX_CHARACTERS = 1_000_000
MAX_LAYER = 8
MAX_NESTING = 32
MAX_TERMS = 500
MAX_LIST = 100_000

T = TypeVar("T")
Converted = tuple[Token, tuple[Name, Name | None]]  # a function, and its property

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


class _Refusal(Exception):
    def __init__(self, position: int, message: str) -> None:
        self.position = position
        self.message = message


@dataclass(frozen=True)
class _Literal:
    value: Value
    start: int
    end: int


def parse(text: str) -> Written:
    if len(text) > MAX_CHARACTERS:
        raise PathError(f"The path has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}.")
    if not text.strip():
        raise PathError("The path is empty. Give one such as APA or Author-Paper-Author.")
    if unreadable := re.search("[\0\ud800-\udfff]", text):
        raise error_at(text, unreadable.start(), "The path holds a character that is not valid text.")
    try:
        chain, condition = cast(tuple[Chain, Expression | None], _parser().parse(text))
    except _Refusal as refusal:
        raise error_at(text, refusal.position, refusal.message) from None
    except UnexpectedInput as error:
        raise _syntax_error(text, error) from None
    return Written(text, chain, condition)


@cache
def _parser() -> Lark:
    grammar = files("hin_neo4j.paths.parsing").joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", transformer=_Builder())


def _syntax_error(text: str, error: UnexpectedInput) -> PathError:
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


def _depth_above(terms: Sequence[Expression]) -> int:
    depth = 1 + max((term.depth for term in terms if isinstance(term, Logic | Exists)), default=0)
    if depth > MAX_NESTING:
        raise _Refusal(_position(terms[0]), f"Conditions nest too deeply; the limit is {MAX_NESTING} levels.")
    return depth


def _logic(operator: Literal["AND", "OR", "NOT"], terms: tuple[Expression, ...]) -> Logic:
    if len(terms) > MAX_TERMS:
        message = f"This condition has {len(terms):,} terms; the limit is {MAX_TERMS}. Use IN [...]."
        raise _Refusal(_position(terms[0]), message)
    return Logic(operator, terms, _depth_above(terms))


def _test(
    subject: Name | None, attribute: Name | None, operator: str, literal: _Literal, span: tuple[int, int]
) -> Test:
    value = literal.value
    if value is None or (isinstance(value, tuple) and None in value):
        raise _Refusal(literal.start, "Nothing equals null in Cypher. Write IS NULL or IS NOT NULL.")
    if operator == "IN" and not isinstance(value, tuple):
        raise _Refusal(literal.start, 'IN takes a list, such as ["a", "b"].')
    if operator != "IN" and isinstance(value, tuple):
        raise _Refusal(literal.start, "A list goes with IN.")
    if operator in ("STARTS WITH", "ENDS WITH", "CONTAINS") and not isinstance(value, str):
        raise _Refusal(literal.start, f"{operator} takes text in quotes.")
    return Test(subject, attribute, operator, value, span)


def _reading(token: Token, read: Callable[[], T]) -> T:
    try:
        return read()
    except ValueError as error:
        raise _Refusal(_start(token), str(error)) from None


def _converting(function: Token, test: Test) -> Test:
    values = test.value if isinstance(test.value, tuple) else [] if test.value is None else [test.value]
    return replace(test, conversion=_reading(function, lambda: read_conversion(function, values)))


def _end(name: Name) -> int:
    return name.position + len(name.text) + (2 + name.text.count("`") if name.quoted else 0)


def _present(*expressions: Expression | None) -> tuple[Expression, ...]:
    return tuple(expression for expression in expressions if expression is not None)


@v_args(inline=True)
class _Builder(Transformer[Token, object]):
    """One method a rule of grammar.lark. They run while parsing, so deep nesting never recurses."""

    def start(self, chain: Chain, condition: Expression | None) -> tuple[Chain, Expression | None]:
        return chain, condition

    def chain(self, *parts: Chain | Node | Link | None) -> Chain:
        layers: list[tuple[Member, ...]] = []
        links: list[Link | None] = []
        prunings: list[Pruning] = []
        for part in parts:
            if isinstance(part, Node):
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
            raise _Refusal(_start(keep), "Pruning keeps a whole number of targets, from 1 to 999,999,999.")
        if len(chain.prunings) >= MAX_NESTING:
            raise _Refusal(_start(bracket), f"Too many pruned parts; the limit is {MAX_NESTING}.")
        return replace(chain, prunings=(*chain.prunings, Pruning(0, len(chain.layers) - 1, int(keep))))

    def layer(self, parenthesis: Token, *members: Member) -> Chain:
        if len(members) > MAX_LAYER:
            raise _Refusal(_start(parenthesis), f"This layer is too wide; the limit is {MAX_LAYER} labels.")
        return Chain((members,), ())

    def member(self, before: Link | None, node: Node, after: Link | None) -> Member:
        return Member(node, before, after)

    def word(self, name: Name) -> Node:
        return Node(name, bare=True)

    def pattern_node(
        self,
        _: Token,
        variable: Name | None,
        labels: tuple[Name, ...],
        properties: Expression | None,
        where: Expression | None,
    ) -> Node:
        further = (LabelTest(None, label) for label in labels[1:])
        return Node(labels[0], variable=variable, conditions=_present(*further, properties, where))

    def unlabelled_node(self, parenthesis: Token, _: Name | None) -> Node:
        raise _Refusal(_start(parenthesis), "Each node of a path needs a label, as in (:Paper).")

    def labels(self, *names: Name) -> tuple[Name, ...]:
        return names

    types = labels

    def bare_link(self, left: Token, detail: Link | None) -> Link:
        if detail:
            raise _Refusal(_start(left), "This relationship needs - or -> after its ].")
        return Link(_start(left), Direction.IN if left.type == "LEFT" else None)

    def link(self, left: Token, detail: Link | None, right: Token) -> Link:
        inward, outward = left.type == "LEFT", right.type == "RIGHT"
        direction = Direction.BOTH if inward == outward else Direction.IN if inward else Direction.OUT
        return replace(detail or Link(0), position=_start(left), direction=direction)

    def arrow(self, token: Token) -> Link:
        return Link(_start(token), Direction.OUT)

    def detail(
        self,
        variable: Name | None,
        types: tuple[Name, ...] | None,
        star: Token | None,
        properties: Expression | None,
        where: Expression | None,
    ) -> Link:
        lengths = _reading(star, lambda: read_lengths(star, MAX_HOPS)) if star else None
        return Link(0, None, types or (), variable, _present(properties, where), lengths)

    def properties(self, *entries: Expression) -> Expression:
        return _logic("AND", entries)

    def entry(self, key: Name, literal: _Literal) -> Test:
        return _test(None, key, "=", literal, (key.position, literal.end))

    def any(self, *terms: Expression) -> Logic:
        return _logic("OR", terms)

    def all(self, *terms: Expression) -> Logic:
        return _logic("AND", terms)

    def not_(self, _: Token, term: Expression) -> Logic:
        return _logic("NOT", (term,))

    def comparison(self, reference: tuple[Name, Name | None], operator: Token, literal: _Literal) -> Test:
        return _test(*reference, _operator(operator), literal, (reference[0].position, literal.end))

    def flipped_comparison(self, literal: _Literal, sign: Token, reference: tuple[Name, Name | None]) -> Test:
        operator = _operator(sign)
        span = (literal.start, _end(reference[1] or reference[0]))
        return _test(*reference, _FLIPPED.get(operator, operator), literal, span)

    def null_test(self, reference: tuple[Name, Name | None], operator: Token) -> Test:
        span = (reference[0].position, _start(operator) + len(operator))
        return Test(*reference, _operator(operator), None, span)

    def converted(self, function: Token, subject: Name, attribute: Name, _: Token) -> Converted:
        return function, (subject, attribute)

    def converted_comparison(self, converted: Converted, operator: Token, literal: _Literal) -> Test:
        return _converting(converted[0], self.comparison(converted[1], operator, literal))

    def flipped_converted_comparison(self, literal: _Literal, sign: Token, converted: Converted) -> Test:
        return _converting(converted[0], self.flipped_comparison(literal, sign, converted[1]))

    def converted_null_test(self, converted: Converted, operator: Token) -> Test:
        return _converting(converted[0], self.null_test(converted[1], operator))

    def unquoted(self, _reference: object, _operator: Token, word: Name) -> Test:
        raise _Refusal(
            word.position,
            f'Text needs quotes, as in "{word.text}". In a shell, put the whole path in single quotes.',
        )

    def label_test(self, subject: Name, label: Name) -> LabelTest:
        return LabelTest(subject, label)

    def exists(self, subject: Name, link: Link, node: Node, where: Expression | None) -> Exists:
        node = replace(node, conditions=_present(*node.conditions, where))
        return Exists(subject, link, node, _depth_above((*link.conditions, *node.conditions)))

    def reference(self, subject: Name, attribute: Name | None) -> tuple[Name, Name | None]:
        return subject, attribute

    def list(self, bracket: Token, *parts: _Literal | Token | None) -> _Literal:
        values = tuple(cast(Scalar, part.value) for part in parts if isinstance(part, _Literal))
        if len(values) > MAX_LIST:
            raise _Refusal(_start(bracket), f"This list has {len(values):,} values; the limit is {MAX_LIST:,}.")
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
            raise _Refusal(_start(token), str(error)) from None
        last = call[-1] if call else token
        return _Literal(value, _start(token), _start(last) + len(last))

    def name(self, token: Token) -> Name:
        if token.type == "QUOTED_NAME":
            return Name(token[1:-1].replace("``", "`"), _start(token), quoted=True)
        return Name(str(token), _start(token))
