"""Turning timings into the tables and the plot of docs/performance.md."""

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
)
_START, _END = "<!-- measured -->\n", "<!-- end of measured -->\n"


def best_peer(timings: dict[str, Timing]) -> Timing | None:
    """Return the fastest peer that ran, or ran out of time."""
    ran = [t for name, t in timings.items() if name != OURS and t.status in ("done", "timeout")]
    return min(ran, key=lambda timing: timing.warm, default=None)


def ratios(group: Group, timings: Timings, kind: str) -> dict[str, float]:
    """Return the "cold" or "warm" ratio of each case that counts."""
    found = {}
    for case, each in timings.items():
        if (peer := best_peer(each)) and peer.warm > group.peer_over:
            same_kind = [
                getattr(t, kind)
                for n, t in each.items()
                if n != OURS and t.status in ("done", "timeout")
            ]
            found[case] = min(same_kind) / getattr(each[OURS], kind)
    return found


def markdown(groups: dict[str, Group], results: dict[str, Timings], traffic: str) -> str:
    """Return the summary, and then a table for each group."""
    lines = [
        _machine(),
        "",
        "| Work | Peer | Warm | Cold | Target, warm |",
        "|---|---|---|---|---|",
    ]
    for name, timings in results.items():
        group = groups[name]
        if any(case.peers for case in group.cases) or not group.cases:
            figures = " | ".join(_summary(group, timings, kind) for kind in ("warm", "cold"))
            target = f"{_figure(group.target)}×" if group.target else "none"
            how = f", {group.summary}" if len(group.cases) > 1 else ""
            lines.append(f"| {group.title}{how} | {group.peer} | {figures} | {target} |")
    lines += ["", traffic, "", "![The warm ratio of every case](performance.png)"]
    for name, timings in results.items():
        if timings:
            lines += ["", f"### {groups[name].title}", "", *_table(groups[name], timings)]
    return "\n".join(lines) + "\n"


def write(page: Path, text: str) -> None:
    """Replace the measured part of a page."""
    head, _, rest = page.read_text(encoding="utf-8").partition(_START)
    page.write_text(head + _START + text + _END + rest.partition(_END)[2], encoding="utf-8")


def plot(groups: dict[str, Group], results: dict[str, Timings], path: Path) -> None:
    """Draw a dot for each case, and a bar for each target."""
    from matplotlib.figure import Figure

    rows = {name: ratios(groups[name], timings, "warm") for name, timings in results.items()}
    rows = {
        name: row for name, row in rows.items() if row and not groups[name].peer.startswith("our")
    }
    figure = Figure(figsize=(9, 1 + 0.52 * len(rows)), layout="constrained")
    axes = figure.subplots()
    for height, (name, row) in enumerate(rows.items()):
        for case, ratio in row.items():
            marker = ">" if best_peer(results[name][case]).status == "timeout" else "o"
            axes.plot(ratio, height, marker, color="C0" if ratio >= 1 else "C3", alpha=0.75)
        if target := groups[name].target:
            axes.plot(target, height, "|", color="black", markersize=20)
    labels = [
        f"{groups[name].title}\nagainst {groups[name].peer}".replace("`", "") for name in rows
    ]
    axes.set_yticks(range(len(rows)), labels, fontsize=8)
    axes.axvline(1, color="grey", linewidth=0.8)
    axes.set(xscale="log", xlabel="peer's time / ours, warm (| target, ▶ the peer timed out)")
    axes.invert_yaxis()
    axes.grid(axis="x", alpha=0.3)
    figure.savefig(path, dpi=110)


def _table(group: Group, timings: Timings) -> list[str]:
    lines = [
        "| Case | Contender | Cold, s | Warm, s | MiB | Warm ratio |",
        "|---|---|---|---|---|---|",
    ]
    for case, each in timings.items():
        for name, timing in each.items():
            cells = [timing.status, "", "", ""]
            ratio = _figure(timing.warm / each[OURS].warm) if name != OURS else ""
            if timing.status == "done":
                cells = [
                    _figure(timing.cold),
                    _figure(timing.warm),
                    f"{timing.mebibytes:.0f}",
                    ratio,
                ]
            elif timing.status == "timeout":
                cells = [f"> {timing.cold:.0f}", "", "", ratio and f"> {ratio}"]
            lines.append(f"| {case if name == OURS else ''} | {name} | {' | '.join(cells)} |")
    return lines


def _summary(group: Group, timings: Timings, kind: str) -> str:
    if not (found := ratios(group, timings, kind)):
        return "absent"
    bounded = {case for case in found if best_peer(timings[case]).status == "timeout"}
    if group.summary == "least":
        bounded &= {min(found, key=found.__getitem__)}
    return f"{'> ' * bool(bounded)}{_figure(_SUMMARIES[group.summary](found.values()))}×"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def _machine() -> str:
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
