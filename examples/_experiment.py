"""What the scripts of the paper's experiments share: options, counters, timing and plots."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rustworkx as rx
from tqdm import tqdm

import qiskit_wmc as wmc
from qiskit_wmc import counters, dirac

try:
    from matplotlib.figure import Figure
except ImportError:
    raise SystemExit("The plots need matplotlib: pip install 'qiskit-wmc[plot]'") from None

BETA = 1.0
COUNTERS = {
    "tensor": partial(wmc.TensorCounter, progress=False),
    "ganak": counters.GanakCounter,
    "d4": counters.D4Counter,
    "dpmc": counters.DPMCCounter,
    "cachet": counters.CachetCounter,
    "tensororder": counters.TensorOrderCounter,
}
COLOURS = {name: f"C{number}" for number, name in enumerate(COUNTERS)}
# The least precise counter gives six digits.
_AGREEMENT = 1e-4


def read_options(description: str, plot: str) -> argparse.Namespace:
    """Read the command line. `counters` comes back as a dict of those that are installed."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="one run of a few small sizes")
    parser.add_argument("--runs", type=int, default=5, help="instances for each point (5)")
    parser.add_argument("--time-limit", type=float, default=3, help="seconds for one count (3)")
    parser.add_argument("--counters", nargs="+", choices=COUNTERS, help="default: all installed")
    parser.add_argument("-o", "--output", type=Path, default=plot, help=f"the plot ({plot})")
    options = parser.parse_args()
    if options.runs < 1 or not options.time_limit > 0:
        parser.error("--runs and --time-limit must be positive")
    if not options.output.parent.is_dir():
        parser.error(f"there is no folder {options.output.parent}")
    installed = {}
    for name in options.counters or COUNTERS:
        counter = COUNTERS[name](time_limit=options.time_limit)
        try:
            counter.count(wmc.WCNF(1, [[1]]))
            installed[name] = counter
        except wmc.CounterError as error:
            if options.counters:
                parser.error(str(error))
    if "tensor" in installed and not options.quick:
        _warm_up()
    print("Counters:", ", ".join(installed))
    options.counters, options.runs = installed, 1 if options.quick else options.runs
    return options


def _warm_up() -> None:
    """Make the built-in counter load its planners and kernels, which no point should pay for."""
    edges = rx.generators.grid_graph(22, 22).edge_list()
    z = partition_function(wmc.models.IsingModel(22**2, dict.fromkeys(edges, 1.0)))
    wmc.count(z, counter=wmc.TensorCounter(progress=False))


def random_edges(sites: int, degree: float, rng: np.random.Generator) -> list[tuple[int, int]]:
    """Join each pair of sites with the probability that gives this expected degree."""
    chance, seed = min(1.0, degree / (sites - 1)), int(rng.integers(2**32))
    return list(rx.undirected_gnp_random_graph(sites, chance, seed=seed).edge_list())


def partition_function(model: Any) -> dirac.Scalar:
    """Return tr exp(-βH) of a classical model."""
    return dirac.trace(wmc.boltzmann_operator(model, BETA))


def measure(label: str, calls: Sequence[Callable[[], float]]) -> tuple[float, list[float]] | None:
    """Return the mean seconds of some calls and their results, or `None` if one is given up."""
    start = time.perf_counter()
    try:
        results = [call() for call in calls]
    except (wmc.TooExpensiveError, wmc.CounterError, wmc.ConvergenceWarning) as error:
        tqdm.write(f"{label}: {str(error).split('. ')[0]}")
        return None
    return (time.perf_counter() - start) / len(calls), results


def race(
    title: str,
    sizes: Sequence[int],
    make: Callable[[int, np.random.Generator], dirac.Scalar],
    routes: Mapping[str, tuple[wmc.Counter, str | None]],
    runs: int,
) -> Iterator[tuple[str, list[int], list[float]]]:
    """Time each route at growing sizes until it gives up, and check that all agree.

    A route is a counter and an encoding, or `None` for no formula. The export is not timed.
    """

    def log_count(problem: Any, counter: wmc.Counter) -> float:
        return wmc.count(problem, counter=counter).log_abs

    times: dict[str, list[float]] = {name: [] for name in routes}
    running = dict(routes)
    for size in tqdm(sizes, desc=title):
        instances = [make(size, np.random.default_rng([size, run])) for run in range(runs)]
        problems = {
            encoding: [wmc.to_wcnf(z, encoding=encoding) if encoding else z for z in instances]
            for encoding in {encoding for _, encoding in running.values()}
        }
        answers = {}
        for name, (counter, encoding) in list(running.items()):
            calls = [partial(log_count, problem, counter) for problem in problems[encoding]]
            if measured := measure(f"{title}, {name}, {size}", calls):
                times[name].append(measured[0])
                answers[name] = measured[1]
            else:
                del running[name]
        if answers and np.ptp(list(answers.values()), axis=0).max() > _AGREEMENT:
            raise SystemExit(f"{title}, {size}: the counters disagree on log Z: {answers}")
    return ((name, list(sizes[: len(seconds)]), seconds) for name, seconds in times.items())


def panels(count: int) -> tuple[Figure, Any]:
    """Return a row of plots that share a logarithmic axis of seconds."""
    figure = Figure(figsize=(5 * count, 4.5), layout="constrained")
    axes = figure.subplots(1, count, sharey=True)
    axes[0].set(ylabel="runtime (s)", yscale="log")
    for panel in axes:
        panel.grid(alpha=0.3)
    return figure, axes


def save(figure: Figure, path: Path) -> None:
    """Add one legend for all panels, and write the file."""
    lines = {line.get_label(): line for panel in figure.axes for line in panel.lines}
    figure.legend(handles=lines.values(), loc="outside right upper")
    figure.savefig(path, dpi=120)
    print("Saved", path)
