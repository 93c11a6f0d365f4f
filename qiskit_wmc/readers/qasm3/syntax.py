"""The syntax tree of an OpenQASM 3 program, from the language's reference parser.

That parser takes milliseconds for a statement. So the nodes of plain gate calls, which are nearly
all of a large file, are made here, and it sees one placeholder for each run of them.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator
from typing import Any

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers.limits import check
from qiskit_wmc.readers.qasm.refusals import located
from qiskit_wmc.readers.qasm.sources import without_labels

try:
    import antlr4
    from antlr4.error.Errors import ParseCancellationException
    from openqasm3 import ast, parser
except ImportError as missing:
    raise InvalidInputError(
        "Reading OpenQASM 3 needs its reference parser. Get it with `pip install "
        "'openqasm3[parser]'`, or with the extra qiskit-wmc[qasm3]."
    ) from missing

_KEYWORDS = "|".join(re.findall(r"'(\w+)'", "".join(parser.qasm3Lexer.literalNames)))
_NAME = rf"(?!(?:{_KEYWORDS}|pragma|true|false)\b)[A-Za-z_]\w*"
_ATOM = rf"(?:{_NAME}|\d{{1,30}}(?:\.\d*)?(?:e[-+]?\d+)?)"
_ANGLE = rf"-?{_ATOM}(?:[*/]{_ATOM}){{0,9}}"
_OPERAND = rf"(?:\$\d+|{_NAME}(?:\[\d{{1,18}}\])?)"
_PLAIN = rf"(\s*)({_NAME})(?:\(({_ANGLE}(?:, ?{_ANGLE})*)\))? ({_OPERAND}(?:, ?{_OPERAND})*);"
_PLAIN_CALL = re.compile(_PLAIN, re.ASCII)
# Pragmas, annotations and strings are matched so that a semicolon in one starts nothing, and the
# set of a loop so that the body after it stays a single statement.
_RUN = re.compile(
    r"""(?:\bpragma\b|@\w).*|"[^"\n]*"|'[^'\n]*'|\bin\s*\{(?:[^{};]|\{[^{};]*\})*\}\s*\w|"""
    rf"""(?<=[;{{}}])(?P<run>(?:{_PLAIN}){{1,1000}})""",
    re.ASCII,
)
_PLACEHOLDER = "ǁ"  # a letter to the lexer, and in no plain call
_REPAIRS = [
    # The lexer takes "@x" for an annotation.
    (re.compile(r"((?:ctrl|inv|\))[ \t]*@)(?=\w)"), r"\1 "),
    # Qiskit exports a switch by way of a variable that serves nothing else.
    (re.compile(r"\b(switch_dummy\w*) = ([^;\n]*);(\s*switch )\(\1\)"), r"\3(\2)"),
]
# It exports a GlobalPhaseGate as a gate with no qubits and no body, which is not valid.
_PHASE_GATE = re.compile(r"\bgate (global_phase\w*)\(\w+\) \{(\s*)\}")
# It exports these with their data in the body, and again as arguments that are not valid.
_DATA_GATE = re.compile(r"\bgate (c*\d*(?:pauli|state_preparation)\w*)\(_gate_p_0[^{]*\{([^{}]*)\}")


def parse(code: str, name: str) -> list[Any]:
    """Return the statements of a file whose comments are removed."""
    check(len(code), "MAX_QASM3_LENGTH", "characters", name)
    for pattern, replacement in _REPAIRS:
        code = pattern.sub(replacement, code)
    if phases := "|".join(found[0] for found in _PHASE_GATE.findall(code)):
        code = re.sub(rf"\b(?:{phases})\(", "gphase(", _PHASE_GATE.sub(r"\2", code))
    if data := "|".join(gate for gate, body in _DATA_GATE.findall(code) if "_gate_p_" not in body):
        call = re.compile(rf"\b({data})\(([^;\n]*)\) ")
        code = call.sub(lambda match: f"{match[1]}({without_labels(match[2])}) ", code)
    visitor = _TreeBuilder()
    lexer = parser.qasm3Lexer(antlr4.InputStream(visitor.shortened(code)))
    lexer.removeErrorListeners()
    lexer.addErrorListener(_LexerErrors())
    tokens = antlr4.CommonTokenStream(lexer)
    with located(lambda: f"{name}, line {visitor.line or lexer.line}"):
        try:
            program = visitor.visitProgram(_parse_tree(tokens)) if code.strip() else None
        except parser.QASM3ParsingError as error:
            cause = re.sub(r"^L\d+:(C\d+:)? ", "", str(error))[:200]
            raise InvalidInputError(f"{name}, line {error.line}: {cause}.") from error
    return program.statements if program else []


def _parse_tree(tokens: Any) -> Any:
    # SLL prediction is many times quicker, and gives the same tree unless it fails.
    for mode in (antlr4.PredictionMode.SLL, antlr4.PredictionMode.LL):
        tokens.seek(0)
        grammar = parser.qasm3Parser(tokens)
        grammar.removeErrorListeners()
        grammar._errHandler = antlr4.BailErrorStrategy()
        grammar._interp.predictionMode = mode
        try:
            return grammar.program()
        except ParseCancellationException as error:
            token = error.args[0].offendingToken
    if token.type == antlr4.Token.EOF:
        last = tokens.tokens[max(token.tokenIndex - 1, 0)]
        raise parser.QASM3ParsingError("unexpected end of the file; it may be cut off", last.line)
    found = "gate" if token.text.startswith(_PLACEHOLDER) else repr(token.text[:50])
    raise parser.QASM3ParsingError(f"unexpected {found}; check what comes before it", token.line)


class _LexerErrors(antlr4.error.ErrorListener.ErrorListener):
    def syntaxError(self, lexer: Any, token: Any, line: int, column: int, *cause: Any) -> None:
        text = cause[0].partition(": ")[2]
        raise parser.QASM3ParsingError(f"unexpected text {text[:50]}", line)


class _TreeBuilder(parser.QASMNodeVisitor):
    """Takes the plain calls out of the text, and puts their nodes into the tree."""

    def __init__(self) -> None:
        super().__init__()
        self.line = 0
        self.runs: dict[str, list[Any]] = {}

    def shortened(self, code: str) -> str:
        line, position = 1, 0
        angles, operands = functools.cache(_angle), functools.cache(operand_node)

        def replace(match: re.Match[str]) -> str:
            nonlocal line, position
            if not match["run"]:
                return match[0]
            line += code.count("\n", position, match.start())
            position, key, calls = match.end(), f"{_PLACEHOLDER}{len(self.runs)}", []
            for space, name, arguments, qubits in _PLAIN_CALL.findall(match[0]):
                line += space.count("\n")
                values = [angles(text.strip()) for text in arguments.split(",") if text]
                on = [operands(text.strip()) for text in qubits.split(",")]
                calls.append(ast.QuantumGate([], ast.Identifier(name), values, on))
                calls[-1].span = ast.Span(line, 0, line, 0)
            self.runs[key] = calls
            return "\n" * match[0].count("\n") + f"{key} $0;"

        return code if _PLACEHOLDER in code else _RUN.sub(replace, code)

    def restored(self, block: Any) -> Any:
        statements, block.statements = block.statements, []
        for node in statements:
            key = node.name.name if isinstance(node, ast.QuantumGate) else ""
            block.statements += self.runs.get(key, [node])
        return block

    def visitProgram(self, ctx: Any) -> Any:
        return self.restored(super().visitProgram(ctx))

    def visitScope(self, ctx: Any) -> Any:
        return self.restored(super().visitScope(ctx))

    def visitStatement(self, ctx: Any) -> Any:
        self.line = ctx.start.line
        return super().visitStatement(ctx)


def _angle(text: str) -> Any:
    first, *rest = re.split(r"([*/])", text.removeprefix("-"))
    node = _atom(first)
    if text.startswith("-"):
        node = ast.UnaryExpression(ast.UnaryOperator["-"], node)
    for symbol, atom in zip(rest[::2], rest[1::2]):
        node = ast.BinaryExpression(ast.BinaryOperator[symbol], node, _atom(atom))
    return node


def _atom(text: str) -> Any:
    if not text[0].isdigit():
        return ast.Identifier(text)
    return ast.IntegerLiteral(int(text)) if text.isdigit() else ast.FloatLiteral(float(text))


def operand_node(text: str) -> Any:
    """Return the node of a name, or of a name with one integer index."""
    name, _, index = text.removesuffix("]").partition("[")
    node = ast.Identifier(name)
    return ast.IndexedIdentifier(node, [[ast.IntegerLiteral(int(index))]]) if index else node


def walk(node: Any, skip: tuple[type, ...] = ()) -> Iterator[Any]:
    """Yield the nodes of a tree or a list of trees, leaving out those of the classes `skip`."""
    stack = [node]
    while stack:
        node = stack.pop()
        if isinstance(node, (list, tuple)):
            stack.extend(reversed(node))
        elif isinstance(node, ast.QASMNode) and not isinstance(node, skip):
            yield node
            stack.extend(reversed(vars(node).values()))


def names_in(node: Any) -> set[str]:
    """Return every identifier of a tree, those of called gates included."""
    return {part.name for part in walk(node) if isinstance(part, ast.Identifier)}


def written_names(node: Any) -> set[str]:
    """Return the names that a tree assigns to, measures into, or makes an alias of."""
    names: set[str] = set()
    for part in walk(node, skip=(ast.QuantumGate,)):
        if isinstance(part, ast.AliasStatement):
            names |= names_in(part.value)
        elif isinstance(part, (ast.ClassicalAssignment, ast.QuantumMeasurementStatement)):
            target = part.lvalue if isinstance(part, ast.ClassicalAssignment) else part.target
            if target is not None:
                names.add(target.name if isinstance(target, ast.Identifier) else target.name.name)
    return names


def declared_names(node: Any) -> set[str]:
    """Return the names of the variables that a tree declares."""
    kinds = (ast.ClassicalDeclaration, ast.ForInLoop)
    return {part.identifier.name for part in walk(node) if isinstance(part, kinds)}
