"""Ratios of timings, and the full tables that a run prints."""

from __future__ import annotations

import os
import platform
import statistics
from importlib import metadata
from pathlib import Path

from benchmarks.cases import Group
from benchmarks.measuring import OURS, Timing

Timings = dict[str, dict[str, Timing]]  # by case, and then by contender

_SUMMARIES = {
    "least": min,
    "median": statistics.median,
    "geometric mean": statistics.geometric_mean,
}
_PACKAGES = (
    "qiskit",
    "numpy",
    "scipy",
    "numba",
    "cotengra",
    "quimb",
    "qiskit-aer",
    "pyganak",
    "d4solver",
    "mqt-qcec",
    "physics-tenpy",
    "pyalps",
    "stim",
)


def best_peer(timings: dict[str, Timing], kind: str = "warm") -> str | None:
    """Return the fastest peer that ran, or ran out of time."""
    ran = [name for name, t in timings.items() if name != OURS and t.status in ("done", "timeout")]
    return min(ran, key=lambda name: getattr(timings[name], kind), default=None)


def ratios(timings: Timings, kind: str) -> dict[str, float]:
    """Return the "cold" or "warm" ratio of each case that somebody finished."""
    return {
        case: getattr(each[best_peer(each, kind)], kind) / getattr(each[OURS], kind)
        for case, each in timings.items()
        if best_peer(each) and "done" in {timing.status for timing in each.values()}
    }


def markdown(groups: dict[str, Group], results: dict[str, Timings], traffic: str) -> str:
    """Return the summary, and then a table for each group."""
    lines = [
        machine(),
        "",
        "| Work | Peer | Warm | Cold | Target, warm |",
        "|---|---|---|---|---|",
    ]
    for name, timings in results.items():
        group = groups[name]
        if any(case.peers for case in group.cases) or not group.cases:
            figures = " | ".join(summary(group, timings, kind) for kind in ("warm", "cold"))
            target = f"{figure(group.target)}×" if group.target else "none"
            how = f", {group.summary}" if len(group.cases) > 1 else ""
            lines.append(f"| {group.title}{how} | {group.peer} | {figures} | {target} |")
    lines += ["", traffic]
    for name, timings in results.items():
        if timings:
            lines += ["", f"### {groups[name].title}", "", *_table(groups[name], timings)]
    return "\n".join(lines) + "\n"


def _table(group: Group, timings: Timings) -> list[str]:
    lines = [
        "| Case | Contender | Cold, s | Warm, s | MiB | Warm ratio | True error |",
        "|---|---|---|---|---|---|---|",
    ]
    for case, each in timings.items():
        for name, timing in each.items():
            cells = [timing.status, "", "", ""]
            ratio = figure(timing.warm / each[OURS].warm) if name != OURS else ""
            if timing.status == "done":
                cells = [
                    figure(timing.cold),
                    figure(timing.warm),
                    f"{timing.mebibytes:.0f}",
                    ratio,
                ]
            elif timing.status == "timeout":
                cells = [f"> {timing.cold:.0f}", "", "", ratio and f"> {ratio}"]
            cells.append("" if timing.error is None else f"{timing.error:.1e}")
            lines.append(f"| {case if name == OURS else ''} | {name} | {' | '.join(cells)} |")
    return lines


def summary(group: Group, timings: Timings, kind: str) -> str:
    """Return the one figure of a group."""
    if not (found := ratios(timings, kind)):
        return "absent"
    bounded = {
        case for case in found if timings[case][best_peer(timings[case])].status == "timeout"
    }
    if group.summary == "least":
        bounded &= {min(found, key=found.__getitem__)}
    return f"{'> ' * bool(bounded)}{figure(_SUMMARIES[group.summary](found.values()))}×"


def figure(value: float) -> str:
    """Round a time or a ratio for a table."""
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def machine() -> str:
    """Describe the processor and the versions."""
    installed = {
        package.name.lower().replace("_", "-").replace(".", "-"): package.version
        for package in metadata.distributions()
    }
    versions = ", ".join(f"{name} {installed[name]}" for name in _PACKAGES if name in installed)
    names = [
        line for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line
    ]
    processor = names[0].partition(": ")[2] if names else platform.machine()
    return (
        f"Measured on {os.cpu_count()} cores ({processor}), with Python "
        f"{platform.python_version()}, {versions}."
    )
