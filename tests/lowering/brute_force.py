"""Listing every model of a small formula, with no counter involved."""

from collections import defaultdict

import numpy as np


class TooManyModels(Exception):
    """The formula is too large for brute force."""


def all_models(wcnf, limit=200_000):
    """One row of truth values for each model; column `v` is variable `v`; column 0 is unused."""
    ending_at = defaultdict(list)
    for clause in wcnf.clauses:
        ending_at[max(map(abs, clause))].append(clause)
    rows = np.zeros((1, wcnf.num_vars + 1), bool)
    for variable in range(1, wcnf.num_vars + 1):
        rows = np.repeat(rows, 2, axis=0)
        rows[1::2, variable] = True
        for clause in ending_at[variable]:
            rows = rows[np.any([rows[:, abs(at)] == (at > 0) for at in clause], axis=0)]
        if len(rows) > limit:
            raise TooManyModels
    return rows


def model_weights(wcnf, rows):
    weights = np.ones(len(rows), complex)
    for v in range(1, wcnf.num_vars + 1):
        weights *= np.where(rows[:, v], complex(wcnf.weight(v)), complex(wcnf.weight(-v)))
    return weights


def brute_count(wcnf):
    return model_weights(wcnf, all_models(wcnf)).sum()
