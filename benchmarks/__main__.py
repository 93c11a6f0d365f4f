"""Run qiskit-wmc and its peers side by side, check that they agree, and report the times."""

from __future__ import annotations

import argparse
import cmath
import math
import sys
from dataclasses import replace
from pathlib import Path

from benchmarks import inputs, page, report
from benchmarks.cases import Case
from benchmarks.groups import groups
from benchmarks.measuring import OURS, Timing, measure, memory_bandwidth
from qiskit_wmc import TensorCounter
from qiskit_wmc.evaluation import Evaluator
from tn_backend.kernels.groups import CONTRACTION, ELIMINATION
from tn_backend.states.dense import STATES


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"only these: {', '.join(groups(None))}")
    parser.add_argument(
        "--circuits",
        "--files",
        type=Path,
        help="a folder of real formulas and circuits, the latter listed in bitstrings.json",
    )
    parser.add_argument("--match", default="", help="only the cases whose name has this text")
    parser.add_argument("--record", action="store_true", help="put the results in the manual")
    options = parser.parse_args()
    if options.record and options.match:
        parser.error("only whole groups are recorded")
    suite = groups(options.circuits)
    if unknown := set(options.groups) - set(suite):
        parser.error(f"unknown groups: {', '.join(sorted(unknown))}")
    for group, name in (
        (CONTRACTION, "step"),
        (STATES, "run_pass"),
        (ELIMINATION, "add_steps"),
    ):
        group.kernel(name)  # compiled once for each installation, which no cold time includes
    results: dict[str, report.Timings] = {}
    faults = []
    for name in options.groups or suite:
        results[name] = {}
        for case in (case for case in suite[name].cases if options.match in case.name):
            truth = case.truth and case.truth()
            timings = results[name][case.name] = {}
            for contender in (OURS, *case.peers):
                timing = measure(name, case, contender, options.circuits)
                if truth is not None and timing.status == "done":
                    timing = replace(timing, error=abs(complex(*timing.value) - truth))
                timings[contender] = timing
                print(f"{name}, {case.name}, {contender}: {timings[contender]}", file=sys.stderr)
            faults += [f"{name}, {case.name}: {fault}" for fault in _faults(case, timings)]
    text = report.markdown(suite, results, _traffic(results))
    print(text, *faults, sep="\n")
    if options.record and not faults:
        page.record(suite, results)
    return bool(faults)


def _faults(case: Case, timings: dict[str, Timing]) -> list[str]:
    if timings[OURS].status != "done":
        return ["we gave no answer"] if case.must_answer else []
    seconds, mebibytes = case.allowed or (math.inf, math.inf)
    if timings[OURS].cold > seconds or timings[OURS].mebibytes > mebibytes:
        return [f"we took more than {seconds} s or {mebibytes} MiB"]
    answers = {
        name: complex(*each.value) for name, each in timings.items() if each.status == "done"
    }
    # An answer above 1 is a logarithm that was asked for to 1e-6. Any other is an amplitude.
    tolerance = {"abs_tol": 1e-6, "rel_tol": 0} if abs(answers[OURS]) > 1 else {"rel_tol": 1e-6}
    if case.tolerance is not None:
        tolerance = {"abs_tol": case.tolerance, "rel_tol": 0}
    return [
        f"{name} gives {answer}, and we give {answers[OURS]}"
        for name, answer in answers.items()
        if case.same_answer and not cmath.isclose(answer, answers[OURS], **tolerance)
    ]


def _traffic(results: dict[str, report.Timings]) -> str:
    """Set the bytes that the executor moves on the 24×24 lattice beside what memory allows."""
    if "executor" not in results:
        return ""
    evaluator = Evaluator.start(TensorCounter(executor="compiled"))
    prepared = evaluator.prepare(inputs.lattice_trace(24), repeats=0)
    program = prepared._forward(evaluator.budget, {})[0].job.schedule
    sizes = [math.prod(program.recipe.sizes[axis] for axis in axes) for axes in program.layouts]
    moved = 8 * sum(op.size + sum(sizes[n] for n in op.inputs) for op in program.operations)
    (timings,) = results["executor"].values()
    reached, possible = moved / timings[OURS].warm, memory_bandwidth()
    return (
        f"On the 24×24 lattice the executor reads and writes {moved / 1e9:.1f} GB, at "
        f"{reached / 1e9:.1f} GB/s. That is {reached / possible:.0%} of the memory bandwidth, "
        f"{possible / 1e9:.1f} GB/s for a copy on all cores."
    )


if __name__ == "__main__":
    sys.exit(main())
