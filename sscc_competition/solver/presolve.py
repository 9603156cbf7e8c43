"""A smaller programme with the same feasible points, for one in which zero is feasible.

The interior-point solvers have no presolve. They are slowed by columns that only repeat another,
and they stall where two limits leave no room between them. No feasible point is dropped, so the
middle of the smaller programme is still in the middle of the whole.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sscc_competition.model.program import Program

_NO_ROOM = 1e-9
# What is left of terms that cancel, as a share of those terms.
_CANCELLED = 1e-11
_DECIMALS = 11
# A column is replaced by a multiple of another only up to this ratio, or its rounding would grow.
_MOST_RATIO = 1e4


def presolved(whole: Program) -> tuple[Program, sparse.csr_array]:
    """The smaller programme, and the matrix that turns its values into those of `whole`."""
    part = replace(whole, matrix=whole.matrix.sorted_indices())
    expansion = sparse.eye_array(len(whole.cost), format="csr")
    while True:
        before = sum(part.matrix.shape)
        part = _with_parallel_rows_merged(_with_lone_terms_as_bounds(part))
        step = _substitution(part)
        part, expansion = _substituted(part, step), expansion @ step
        if before - sum(part.matrix.shape) <= before // 100:
            return _rows(part, part.rows_that_can_bind()), expansion


def _with_lone_terms_as_bounds(part: Program) -> Program:
    """A row with one term is a bound. Rows that the bounds then imply are dropped."""
    matrix, lower, upper = part.matrix, part.lower.copy(), part.upper.copy()
    lone = np.flatnonzero(np.diff(matrix.indptr) == 1)
    entry = matrix.indptr[lone]
    ends = part.row_lower[lone] / matrix.data[entry], part.row_upper[lone] / matrix.data[entry]
    np.maximum.at(lower, matrix.indices[entry], np.minimum(*ends))
    np.minimum.at(upper, matrix.indices[entry], np.maximum(*ends))
    part = replace(part, lower=lower, upper=upper)
    return _rows(part, part.rows_that_can_bind() & (np.diff(matrix.indptr) > 1))


def _with_parallel_rows_merged(part: Program) -> Program:
    """Of rows that are multiples of one another, the largest takes the tightest limits."""
    matrix, starts = part.matrix, part.matrix.indptr[:-1]
    size = np.maximum.reduceat(abs(matrix.data), starts) * np.sign(matrix.data[starts])
    # Such rows, and no others, agree at two arbitrary points once each is divided by its size.
    points = np.random.default_rng(0).uniform(1, 2, (2, matrix.shape[1]))
    levels = (matrix @ (points[0] + 1j * points[1]) / size).round(_DECIMALS)
    order = np.argsort(-abs(size), kind="stable")
    _, first, group = np.unique(levels[order], return_index=True, return_inverse=True)
    leader = np.empty_like(order)
    leader[order] = order[first][group]
    ratio = size[leader] / size
    ends = part.row_lower * ratio, part.row_upper * ratio
    lower, upper = part.row_lower.copy(), part.row_upper.copy()
    np.maximum.at(lower, leader, np.minimum(*ends))
    np.minimum.at(upper, leader, np.maximum(*ends))
    is_equal = upper - lower <= _NO_ROOM
    lower[is_equal] = upper[is_equal] = 0.0
    return _rows(replace(part, row_lower=lower, row_upper=upper), leader == np.arange(len(leader)))


def _substitution(part: Program) -> sparse.csr_array:
    """Each column as a multiple of one that stays, or as zero if it cannot move."""
    matrix, count, terms = part.matrix, len(part.cost), np.diff(part.matrix.indptr)
    source, factor = np.arange(count), np.ones(count)

    # An equality of two terms gives the later column from the earlier, so no chain is a loop.
    entry = matrix.indptr[:-1][(terms == 2) & (part.row_lower == part.row_upper)]
    ratio = -matrix.data[entry] / matrix.data[entry + 1]
    is_safe = abs(np.log(abs(ratio))) <= np.log(_MOST_RATIO)
    entry, ratio = entry[is_safe], ratio[is_safe]
    later, one = np.unique(matrix.indices[entry + 1], return_index=True)
    source[later], factor[later] = matrix.indices[entry[one]], ratio[one]
    while (source != source[source]).any():
        source, factor = source[source], factor * factor[source]

    least, most = part.activity_range()
    is_forcing = (least >= part.row_upper - _NO_ROOM) | (most <= part.row_lower + _NO_ROOM)
    is_held = part.upper - part.lower <= _NO_ROOM
    is_held[matrix.indices[np.repeat(is_forcing, terms)]] = True
    moving = np.flatnonzero(~np.isin(source, source[is_held]))
    kept, position = np.unique(source[moving], return_inverse=True)
    # A column that stays is measured by its largest multiple, so no error grows on the way back.
    largest = np.zeros(len(kept))
    np.maximum.at(largest, position, abs(factor[moving]))
    multiples = factor[moving] / largest[position]
    return sparse.csr_array((multiples, (moving, position)), (count, len(kept)))


def _substituted(part: Program, step: sparse.csr_array) -> Program:
    """Each column that stays takes the costs, terms and bounds of its multiples."""
    moving, count = np.flatnonzero(np.diff(step.indptr)), step.shape[1]
    ends = part.lower[moving] / step.data, part.upper[moving] / step.data
    lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
    np.maximum.at(lower, step.indices, np.minimum(*ends))
    np.minimum.at(upper, step.indices, np.maximum(*ends))
    matrix = part.matrix @ step
    matrix = matrix.multiply(abs(matrix) > _CANCELLED * (abs(part.matrix) @ abs(step))).tocsr()
    matrix.sort_indices()
    whole = np.zeros(count, dtype=bool)
    return Program(part.cost @ step, lower, upper, matrix, part.row_lower, part.row_upper, whole)


def _rows(part: Program, is_kept: np.ndarray) -> Program:
    rows = np.flatnonzero(is_kept)
    limits = {"row_lower": part.row_lower[rows], "row_upper": part.row_upper[rows]}
    return replace(part, matrix=part.matrix[rows], **limits)
