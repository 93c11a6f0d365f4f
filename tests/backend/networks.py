"""Random networks, and their values by plain einsum."""

import numpy as np
import opt_einsum

from tn_backend.counter import start_call
from tn_backend.network import Factor, Network
from tn_backend.numbers import Table


def random_network(seed, variables=8, factors=10, states=(2, 3), zeros=0.3, outputs=2, tagged=0.0):
    rng = np.random.default_rng(seed)
    sizes = rng.choice(states, variables).tolist()
    is_complex = rng.random() < 0.5
    made = []
    for number in range(factors):
        on = tuple(rng.integers(variables, size=rng.integers(0, 4)).tolist())
        shape = [sizes[variable] for variable in on]
        values = rng.normal(size=shape) + (1j * rng.normal(size=shape) if is_complex else 0)
        if on:
            values = values * (rng.random(shape) >= zeros)
        made.append(
            Factor(on, Table(np.asarray(values)), number if rng.random() < tagged else None)
        )
    return Network(sizes, made, tuple(rng.integers(variables, size=outputs).tolist()))


def lattice(rows, columns, q=2, seed=0, dtype=float, beta=1.0):
    rng = np.random.default_rng(seed)
    sites = np.arange(rows * columns).reshape(rows, columns)
    edges = [*zip(sites[:, :-1].flat, sites[:, 1:].flat), *zip(sites[:-1].flat, sites[1:].flat)]
    factors = []
    for a, b in edges:
        table = Table.exp(beta * rng.normal(size=(q, q)))
        if dtype is complex:
            table = table._replace(values=table.values * np.exp(0.3j * rng.normal(size=(q, q))))
        factors.append(Factor((int(a), int(b)), table))
    return Network([q] * sites.size, factors)


def einsum_value(network, tables=None):
    operands = []
    for variables, table, tag in network.factors:
        operands += [(tables or {}).get(tag, table).to_array(), list(variables)]
    for variable, size in enumerate(network.sizes):
        operands += [np.ones(size), [variable]]
    axes = [len(network.sizes) + n for n in range(len(network.outputs))]
    for variable, axis in zip(network.outputs, axes):
        operands += [np.eye(network.sizes[variable]), [variable, axis]]
    return opt_einsum.contract(*operands, axes, optimize="greedy") * complex(network.scale)


def transfer_value(network, rows, columns, add=np.logaddexp.reduce):
    """The log of the value of a positive `lattice`, by a row transfer in the log domain."""
    q = network.sizes[0]
    logs = {
        on: np.log(table.values) + np.log(2) * (0 if table.exponents is None else table.exponents)
        for on, table, _ in network.factors
    }
    state = np.zeros((q,) * columns)
    for site in range(rows * columns):
        column = site % columns
        if site >= columns:
            moved = np.moveaxis(state, column, -1)[..., None] + logs[site - columns, site]
            state = np.moveaxis(add(moved, axis=-2), -1, column)
        if column:
            state = state + logs[site - 1, site].reshape(q, q, *[1] * (columns - column - 1))
    return add(state.ravel())


class Planned:
    """A network that a counter has planned. Each use of it is a call with a budget of its own."""

    def __init__(self, network, counter, **options):
        engine, budget = start_call(counter)
        self.counter, self.prepared = counter, engine.prepare(network, budget, **options)

    @property
    def budget(self):
        return start_call(self.counter)[1]

    @property
    def cost(self):
        return self.prepared.cost(self.budget)

    def count(self):
        return self.evaluate().entry()

    def evaluate(self, tables=None):
        return self.prepared.evaluate(self.budget, tables).value

    def evaluate_batch(self, tables, series=False):
        method = self.prepared.evaluate_series if series else self.prepared.evaluate_batch
        return method(self.budget, tables).value

    def log_gradients(self, tags):
        return self.prepared.log_gradients(self.budget, tags)


def maximise(sizes, factors, counter):
    engine, budget = start_call(counter)
    return engine.maximise(sizes, factors, budget)
