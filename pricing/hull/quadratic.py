"""Convex quadratic programs, by PIQP's interior point method."""

from typing import Any

import numpy as np
import piqp
from scipy import sparse

from market.base.arrays import Floats
from market.errors import NoSolutionError
from market.solving.reduction import Polyhedron

DENSE_SHARE = 0.2


class QuadraticProgram:
    """Minimise x' H x / 2 + c' x over a polyhedron, for one H and many c."""

    def __init__(self, hessian: Any, polyhedron: Polyhedron) -> None:
        matrix, row_lower, row_upper, self._lower, self._upper = polyhedron
        matrix, hessian, equal = sparse.csr_array(matrix), sparse.csr_array(hessian), row_lower == row_upper
        size = hessian.shape[0]
        dense = matrix.nnz + hessian.nnz > DENSE_SHARE * size * (size + matrix.shape[0])
        form = (lambda m: np.asfortranarray(m.toarray())) if dense else sparse.csc_matrix
        self._solver = piqp.DenseSolver() if dense else piqp.SparseSolver()
        equalities = (form(matrix[equal]), row_lower[equal]) if equal.any() else (None, None)
        others = (form(matrix[~equal]), row_lower[~equal], row_upper[~equal]) if not equal.all() else (None,) * 3
        self._solver.setup(form(hessian), np.zeros(size), *equalities, *others, self._lower, self._upper)

    def solve(self, linear: Floats) -> Floats:
        """A point that is feasible but short of optimal will do: no bound rests on a QP's optimality."""
        self._solver.update(c=linear)
        for carefully in (False, True):  # now and then the quick linear algebra diverges
            self._solver.settings.iterative_refinement_always_enabled = carefully
            status, result = self._solver.solve(), self._solver.result
            if status == piqp.PIQP_SOLVED or (np.isfinite(result.x).all() and result.info.primal_res < 1e-6):
                return np.clip(result.x, self._lower, self._upper)
        raise NoSolutionError(f"PIQP stopped with no solution: {status.name}")
