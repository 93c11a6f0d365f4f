"""Choosing variables to slice: to fix to each state in turn, so that tensors are smaller."""

from __future__ import annotations

from collections.abc import Iterator

from tn_backend.planning.plan import Plan, letter


def slicings(plan: Plan, shrink: float, seed: int) -> Iterator[tuple[int, ...]]:
    """Yield ever larger sets of variables.

    The first makes the largest tensor about `shrink` times smaller, and each halves it again.
    """
    from cotengra.slicer import SliceFinder

    tree = plan.tree()
    variables = {letter(variable): variable for variable in range(len(plan.structure.sizes))}
    target = int(tree.max_size() / shrink)
    while target >= 1:
        finder = SliceFinder(tree, target_size=target, minimize="flops", seed=seed)
        chosen, _ = finder.search(4)
        yield tuple(sorted(variables[name] for name in chosen))
        target //= 2
