"""The public bases of a configuration matrix."""

import numpy as np
from numpy.typing import ArrayLike

from algexact._arrays import Ints
from algexact._checks import integer_array
from algexact._errors import InputError
from algexact.markov._closed_form import closed_form_basis
from algexact.markov._four_ti_two import compute_basis
from algexact.markov._inputs import check_time_limit, hierarchy_of, open_cells
from algexact.markov._moves import widen
from algexact.models import Model


def markov_basis(
    matrix: Model | ArrayLike, *, time_limit: float | None = None, cache: bool = True
) -> Ints:
    """Return moves that connect all nonnegative tables with the same sufficient statistics.

    Decomposable models, and no-three-way models with a two-level axis, have a closed form,
    which need not be minimal. Any other matrix goes to 4ti2, which gives a minimal basis.

    Parameters
    ----------
    matrix : Model or array_like
        A model, or a matrix of integers with a column for each cell. The moves of a model leave
        its structural zeros alone.
    time_limit : float, optional
        Seconds after which 4ti2 is stopped.
    cache : bool, default True
        Whether to look for 4ti2's answer on disk, and keep it there.

    Returns
    -------
    ndarray
        One move a row, shortest first; a move and its negative count as one. Of int64, or of
        Python integers if an entry is too large for that.

    Raises
    ------
    LimitError
        If the time limit passes, or a closed form has too many moves to list.
    ExternalError
        If 4ti2 is needed, and is missing or fails.

    Examples
    --------
    >>> from algexact.models import loglinear
    >>> markov_basis(loglinear((2, 3), [(0,), (1,)]))
    array([[ 1,  0, -1, -1,  0,  1],
           [ 1, -1,  0, -1,  1,  0],
           [ 0,  1, -1,  0, -1,  1]])
    """
    check_time_limit(time_limit)
    entries, used = open_cells(matrix)
    if used.all():
        hierarchy = hierarchy_of(matrix if isinstance(matrix, Model) else entries)
        if hierarchy is not None and (moves := closed_form_basis(hierarchy)) is not None:
            return moves
    return _from_4ti2("markov", matrix, time_limit, cache)


def groebner_basis(
    matrix: Model | ArrayLike,
    *,
    cost: ArrayLike | None = None,
    time_limit: float | None = None,
    cache: bool = True,
) -> Ints:
    """Return the reduced Groebner basis of the toric ideal, from 4ti2.

    The positive part of each move is its leading term, so subtracting moves for as long as one
    fits takes any table to the cheapest table of its fiber.

    Parameters
    ----------
    matrix, time_limit, cache
        As for `markov_basis`.
    cost : array_like, optional
        An integer for each cell, or several such rows, each breaking the ties of the one before.
        Of tables still tied, the one with more in the first cell that differs is the cheaper.
        With a fixed total that is degree reverse lexicographic order, last cell first.

    Returns
    -------
    ndarray
        One move a row.

    Examples
    --------
    >>> groebner_basis([[1, 1, 1], [0, 1, 2]], cost=[0, 1, 0])
    array([[-1,  2, -1]])
    """
    return _from_4ti2("groebner", matrix, time_limit, cache, cost)


def graver_basis(
    matrix: Model | ArrayLike, *, time_limit: float | None = None, cache: bool = True
) -> Ints:
    """Return every move that is not a sum of two others without cancellation, from 4ti2.

    These moves connect every fiber also under upper bounds and structural zeros.

    Parameters
    ----------
    matrix, time_limit, cache
        As for `markov_basis`.

    Returns
    -------
    ndarray
        One move a row.

    Examples
    --------
    >>> graver_basis([[1, 1, 1, 1], [0, 1, 2, 3]]).shape
    (5, 4)
    """
    return _from_4ti2("graver", matrix, time_limit, cache)


def lattice_basis(
    matrix: Model | ArrayLike, *, time_limit: float | None = None, cache: bool = True
) -> Ints:
    """Return a basis of the integer kernel, from 4ti2.

    Every move is an integer combination of these, but a chain on them alone may not connect.

    Parameters
    ----------
    matrix, time_limit, cache
        As for `markov_basis`.

    Returns
    -------
    ndarray
        One move a row, as many as there are degrees of freedom.

    Examples
    --------
    >>> lattice_basis([[1, 1, 1], [0, 1, 2]])
    array([[ 1, -2,  1]])
    """
    return _from_4ti2("zbasis", matrix, time_limit, cache)


def _from_4ti2(
    task: str,
    source: Model | ArrayLike,
    time_limit: float | None,
    cache: bool,
    cost: ArrayLike | None = None,
) -> Ints:
    time_limit = check_time_limit(time_limit)
    matrix, used = open_cells(source)
    costs = None if cost is None else _check_cost(cost, len(used))[:, used]
    if not used.any():
        return np.zeros((0, len(used)), dtype=np.int64)
    return widen(compute_basis(task, matrix, time_limit=time_limit, cache=cache, cost=costs), used)


def _check_cost(cost: ArrayLike, cells: int) -> Ints:
    rows = np.atleast_2d(integer_array("cost", cost, signed=True))
    if rows.shape[1:] != (cells,) or not len(rows):
        raise InputError(f"cost has shape {np.shape(cost)}; give rows of {cells} integers.")
    return rows
