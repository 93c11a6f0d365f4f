"""Runtime against error for the transverse-field Ising model (section 5.3 of the paper).

The last panel goes on to 100 spins by compression, and to 1,000 by Monte Carlo. No exact answer is
known there, so it shows the reported error.
"""

import time
import warnings
from functools import partial

import _experiment as experiment
import numpy as np
from matplotlib import colormaps
from scipy.linalg import expm
from tqdm import tqdm

from qiskit_wmc import ConvergenceWarning, TensorCounter, estimate_partition_function
from qiskit_wmc.models import TransverseFieldIsingModel

options = experiment.read_options(__doc__, "transverse_field.png")
warnings.simplefilter("error", ConvergenceWarning)  # a curve ends where a limit stops it
sites, steps, tolerances, dense_sites = (
    (3, [1, 2], [1e-2, 1e-3], [2, 3])
    if options.quick
    else (6, [1, 2, 4, 8, 16, 32], [1e-2, 1e-5, 1e-8], range(4, 12))
)
# For each method: its marker, its sizes and its tolerances.
large = (
    {"compress": ("^", [14], [1e-1, 1e-3]), "monte-carlo": ("o", [30], [0.5, 0.1])}
    if options.quick
    else {
        "compress": ("^", [12, 25, 50, 100], [1e-1, 1e-2, 1e-3, 1e-4, 1e-5]),
        "monte-carlo": ("o", [250, 500, 1000], [0.4, 0.2, 0.1, 0.05]),
    }
)
# With fixed steps `rtol` bounds rounding alone, and Cachet prints only six digits.
curves = {
    "": ("o-", [{"trotter_steps": k, "rtol": 1e-4} for k in steps]),
    ", extrapolated": ("s--", [{"rtol": rtol, "method": "contract"} for rtol in tolerances]),
}


def random_models(sites, degree, fields=None):
    for run in range(options.runs):
        rng = np.random.default_rng([sites, degree, run])
        couplings = {edge: rng.normal() for edge in experiment.random_edges(sites, degree, rng)}
        yield TransverseFieldIsingModel(sites, couplings, *(fields or rng.normal(size=2)))


def by_expm(models):
    def log_z(matrix):
        return np.log(np.trace(expm(-experiment.BETA * matrix)))

    matrices = [model.to_sparse_pauli_op().to_matrix().real for model in models]
    return experiment.measure("expm", [partial(log_z, matrix) for matrix in matrices])


def by_counting(label, models, **settings):
    def log_z(model):
        return estimate_partition_function(model, experiment.BETA, **settings).log_z

    return experiment.measure(label, [partial(log_z, model) for model in models])


def at_scale(model, method, rtol):
    """Return the seconds and the reported error, which a limit may leave above `rtol`."""
    counter = TensorCounter(
        time_limit=(10 if method == "compress" else 40) * options.time_limit, progress=False
    )
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        result = estimate_partition_function(
            model, experiment.BETA, rtol=rtol, method=method, counter=counter
        )
    return time.perf_counter() - start, result.error


figure, axes = experiment.panels(4)
for panel, degree in zip(axes, [1, 3]):
    title, models = f"{sites} spins, degree {degree}", list(random_models(sites, degree))
    seconds, exact = by_expm(models)
    panel.axhline(seconds, color="black", label="SciPy expm")
    for name, counter in tqdm(options.counters.items(), desc=title):
        for suffix, (style, settings) in curves.items():
            errors, times = [], []
            for setting in settings:
                label = f"{title}, {name}, {setting}"
                if not (measured := by_counting(label, models, counter=counter, **setting)):
                    break
                times.append(measured[0])
                errors.append(np.abs(np.expm1(np.subtract(measured[1], exact))).mean())
            if times:
                colour = experiment.COLOURS[name]
                panel.plot(errors, times, style, color=colour, label=name + suffix)
    panel.set(title=title, xlabel="relative error of Z", xscale="log")
    panel.invert_xaxis()

times = [by_expm(random_models(size, 3))[0] for size in tqdm(dense_sites, desc="expm")]
axes[2].plot(dense_sites, times, "o-", color="black", label="SciPy expm")
axes[2].set(title="Dense matrix exponential, degree 3", xlabel="spins")

for method, (marker, sizes, large_tolerances) in large.items():
    for size in tqdm(sizes, desc=method):
        models, points = list(random_models(size, 3, fields=(1, 0.3))), []
        for rtol in large_tolerances:
            points.append(np.median([at_scale(model, method, rtol) for model in models], axis=0))
            if points[-1][1] > rtol:
                break
        times, errors = np.transpose(points)
        colour = colormaps["plasma"](0.42 * np.log10(size / 10))
        axes[3].plot(errors, times, f"{marker}-", color=colour, label=f"{method}, {size:,} spins")
axes[3].set(title="Degree 3, fields 1 and 0.3", xlabel="reported error of log Z", xscale="log")
axes[3].invert_xaxis()
experiment.save(figure, options.output)
