"""Turning labelled matrices into chains, so that no later stage needs to know of labels."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from qiskit_wmc.dirac.nodes import Chain, Flip, Matrix, On, Step, Sum
from qiskit_wmc.dirac.types import Type
from qiskit_wmc.dirac.walk import Walk, run
from qiskit_wmc.errors import TooExpensiveError

MAX_LEAVES = 20_000_000


def check_size(node: Matrix) -> None:
    """Refuse an expression that is small only because it reuses its parts."""
    if node._leaves > MAX_LEAVES:
        raise TooExpensiveError(
            f"With its shared parts written out, the expression has at least {node._leaves:.3g} "
            f"leaves; the limit is {MAX_LEAVES:,}. Evaluate a repeated part once, and put its "
            "value in its place."
        )


def has_labels(node: Matrix) -> bool:
    """Whether the node joins its parts by label. A bra on a ket does, and has no wires left."""
    return any(part._type.labels for part in (node, *node._parts))


def positional(node: Matrix, order: Sequence[Hashable] | None = None) -> Matrix:
    """Return the same matrix without labels; the wires follow `order`, by default its own."""
    if order is None and not has_labels(node):
        return node
    check_size(node)
    return run(_chain(node, node.labels if order is None else order))


def _chain(node: Matrix, order: Sequence[Hashable]) -> Walk[Matrix]:
    steps: list[Step] = []
    closed = node._type.labels is None and has_labels(node)
    yield (_collect_parts if closed else _collect)(node, False, False, steps)
    return Chain(node.q, *_ends(node._type, order, steps), named=True)


def _ends(
    kind: Type, order: Sequence[Hashable], steps: list[Step]
) -> tuple[tuple[Hashable, ...], list[Step], tuple[Hashable, ...]]:
    """Return the inputs, steps and outputs of a chain. Labels that `kind` lacks pass through."""
    labels = kind.labels
    if labels is None or labels.ins is labels.outs:
        return tuple(order), steps, tuple(order)
    ins = tuple(name for name in order if name in labels.ins or name not in labels.outs)
    outs = tuple(name for name in order if name in labels.outs or name not in labels.ins)
    return ins, steps, outs


def _collect(node: Matrix, transposed: bool, conjugated: bool, steps: list[Step]) -> Walk[None]:
    """Append the steps of a labelled matrix in the order in which they act."""
    inner: Matrix
    ins: tuple[Hashable, ...]
    outs: tuple[Hashable, ...]
    if node._type.labels is None:
        inner, ins, outs = node, (), ()
    elif isinstance(node, On):
        inner = node._parts[0]
        if inner._type.labels:
            inner = yield _chain(inner, inner.labels)
        ins, outs = (node.names if wires else () for wires in (node.num_inputs, node.num_outputs))
    elif isinstance(node, Sum):
        order = node.labels
        terms = []
        for term in node.terms():
            terms.append((yield _chain(term, order)))
        ins, _, outs = _ends(node._type, order, [])
        inner = Sum(Type(node.q, len(ins), len(outs)), terms)
    else:
        yield _collect_parts(node, transposed, conjugated, steps)
        return
    if transposed or conjugated:
        inner = Flip(inner, transposed, conjugated)
    steps.append(Step(inner, outs, ins) if transposed else Step(inner, ins, outs))


def _collect_parts(
    node: Matrix, transposed: bool, conjugated: bool, steps: list[Step]
) -> Walk[None]:
    if isinstance(node, Flip):
        transposed ^= node.transposed
        conjugated ^= node.conjugated
    for part in node._parts if transposed else reversed(node._parts):
        yield _collect(part, transposed, conjugated, steps)
