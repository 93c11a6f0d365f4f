"""The script that calls Ganak's and d4's bindings, in a process whose crash harms nothing.

It reads a request from standard input, and writes the count to the file that its argument names,
since the libraries log to standard output. It imports nothing of this package, to start quickly.
"""

import decimal
import json
import sys


def _pyganak(num_vars: int, clauses: list[list[int]], weights: dict[int, str]) -> str:
    import pyganak

    counter = pyganak.WeightedCounter() if weights else pyganak.Counter()
    counter.new_vars(num_vars)
    counter.add_clauses(clauses)
    for literal, weight in weights.items():
        counter.set_lit_weight(literal, float(weight))
    count = counter.count()
    return repr(count) if weights else f"{decimal.Decimal(count):f}"


def _py_d4(num_vars: int, clauses: list[list[int]], weights: dict[int, str]) -> str:
    import py_d4

    solver = py_d4.Solver(clauses, num_vars)
    if not weights:
        return solver.count().getIntResult()
    solver.setWeights(weights, py_d4.WeightType.FLOAT)
    return solver.compile().count([])  # 40 digits, where solver.count() gives 6


def main() -> None:
    """Answer one request."""
    request = json.load(sys.stdin)
    sys.path[:] = request["path"]
    count = {"pyganak": _pyganak, "py_d4": _py_d4}[request["module"]]
    answer = count(request["num_vars"], request["clauses"], dict(request["weights"]))
    with open(sys.argv[1], "w", encoding="ascii") as file:
        file.write(answer)


if __name__ == "__main__":
    main()
