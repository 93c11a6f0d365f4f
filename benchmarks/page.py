"""The recorded results, and the part of docs/performance.md that is made from them."""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path

from benchmarks.cases import Group
from benchmarks.measuring import OURS, Timing
from benchmarks.report import Timings, best_peer, figure, machine, ratios, summary

_RECORD = Path(__file__).with_name("recorded.json")
_PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
_START, _END = "<!-- measured -->\n", "<!-- end of measured -->\n"


def record(groups: dict[str, Group], results: dict[str, Timings]) -> None:
    """Store the results that are for users in place of those of the same groups, and show all."""
    stored = json.loads(_RECORD.read_text("utf-8")) if _RECORD.exists() else {}
    for name, timings in results.items():
        if timings and not groups[name].internal:
            stored[name] = {
                case: {who: asdict(timing) for who, timing in each.items()}
                for case, each in timings.items()
            }
    stored = {name: stored[name] for name in groups if name in stored}
    rows = [f"{json.dumps(name)}: {json.dumps(each)}" for name, each in stored.items()]
    _RECORD.write_text("{\n" + ",\n".join(rows) + "\n}\n", "utf-8")
    shown = {
        name: {case: {who: Timing(**t) for who, t in each.items()} for case, each in cases.items()}
        for name, cases in stored.items()
    }
    head, _, rest = _PAGE.read_text("utf-8").partition(_START)
    _PAGE.write_text(
        head + _START + _markdown(groups, shown) + _END + rest.partition(_END)[2], "utf-8"
    )
    _plot(groups, shown, _PAGE.with_suffix(".png"))


def _markdown(groups: dict[str, Group], results: dict[str, Timings]) -> str:
    lines = ["![The warm ratio of every case](performance.png)", "", machine(), ""]
    lines += [
        "| Work | Peer | Cores | Warm | Cold | Cases that we lose |",
        "|---|---|---|---|---|---|",
    ]
    for name, timings in results.items():
        group, warm = groups[name], ratios(timings, "warm")
        figures = " | ".join(summary(group, timings, kind) for kind in ("warm", "cold"))
        if not warm:
            continue
        figures = f"{next(iter(timings.values()))[OURS].cores} | {figures}"
        how = f", {group.summary}" if len(timings) > 1 else ""
        lost = sum(ratio < 1 for ratio in warm.values())
        lines.append(f"| {group.title}{how} | {group.peer} | {figures} | {lost} of {len(warm)} |")
    for name, timings in results.items():
        lines += ["", f"### {groups[name].title}", ""]
        lines += ["| Case | Ours | Best peer | Ratio |", "|---|---|---|---|"]
        warm = ratios(timings, "warm")
        for case, each in timings.items():
            peer = best_peer(each)
            theirs = f"{peer}, {_cell(each[peer])}" if peer else "none"
            bound = "> " if peer and each[peer].status == "timeout" else ""
            ratio = f"{bound}{figure(warm[case])}×" if case in warm else ""
            ratio = f"**{ratio}**" if warm.get(case, 1) < 1 else ratio
            lines.append(f"| {case} | {_cell(each[OURS])} | {theirs} | {ratio} |")
    return "\n".join(lines) + "\n"


def _cell(timing: Timing) -> str:
    if timing.status != "done":
        return f"> {timing.cold:.0f} s" if timing.status == "timeout" else timing.status
    error = "" if timing.error is None else f", off by {timing.error:.0e}"
    return f"{figure(timing.warm)} s, {timing.mebibytes:.0f} MiB{error}"


def _plot(groups: dict[str, Group], results: dict[str, Timings], path: Path) -> None:
    """Draw a dot for each case."""
    from matplotlib.figure import Figure

    rows = {name: ratios(timings, "warm") for name, timings in results.items()}
    rows = {name: row for name, row in rows.items() if row}
    canvas = Figure(figsize=(9, 1 + 0.42 * len(rows)), layout="constrained")
    axes = canvas.subplots()
    for height, (name, row) in enumerate(rows.items()):
        for case, ratio in row.items():
            each = results[name][case]
            marker = ">" if each[best_peer(each)].status == "timeout" else "o"
            axes.plot(ratio, height, marker, color="C0" if ratio >= 1 else "C3", alpha=0.7)
    labels = [f"{groups[n].title}\nagainst {groups[n].peer}".replace("`", "") for n in rows]
    axes.set_yticks(range(len(rows)), labels, fontsize=8)
    axes.axvline(1, color="grey", linewidth=0.8)
    axes.set(xscale="log", xlabel="peer's time / ours, warm (▶ the peer was stopped)")
    axes.invert_yaxis()
    axes.grid(axis="x", alpha=0.3)
    canvas.savefig(path, dpi=110)
