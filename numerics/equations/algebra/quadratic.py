"""The matrices of polynomials of degree two."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, dense
from numerics.equations.algebra.atoms import FORM, INPUT, ONE, Atoms
from numerics.equations.algebra.polynomials import Polynomials, codes, collected, padded
from numerics.equations.mistakes import check_terms
from numerics.systems.hessian import FactoredHessian
from numerics.systems.qb import QBSystem


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Each atom that is affine in a state vector x, as `rows` x + `shifts`; the others have 0 in both."""

    atoms: Atoms
    rows: sp.csr_array
    shifts: Array

    @staticmethod
    def of(atoms: Atoms, variables: Array, scales: Array | float = 1.0, shifts: Array | float = 0.0) -> "Coordinates":
        """For x = (variables − shifts) / scales, which starts with the states as they are."""
        forms = atoms.argument.only(atoms.role[atoms.argument.rows] == FORM)
        moving, n = forms.only(forms.degrees > 0), len(variables)
        i, j = np.r_[variables, moving.rows], np.r_[np.arange(n), moving.factors[:, 0] - 1 - atoms.inputs]
        constants = forms.constants
        constants[ONE], constants[variables] = 1, shifts
        rows = sp.csr_array((np.r_[scales + np.zeros(n), moving.weights], (i, j)), shape=(len(atoms), n))
        return Coordinates(atoms, rows, constants)

    def combination(self, entries: Array, atoms: Array, weights: Array, count: int) -> Matrix:
        """The (count, n) matrix of sums of atoms, without their shifts."""
        check_terms(np.diff(self.rows.indptr)[atoms].sum())
        matrix = sp.csr_array((weights, (entries, atoms)), shape=(count, len(self.atoms))) @ self.rows
        matrix.sort_indices()
        return matrix

    def affine(self, f: Polynomials) -> tuple[Matrix, Matrix, Array]:
        """P, Q and c of f = P x + Q u + c."""
        first = f.factors[:, 0]
        driven = self.atoms.role[first] == INPUT
        Q = sp.csr_array((f.weights[driven], (f.rows[driven], first[driven] - 1)), shape=(f.count, self.atoms.inputs))
        constant = np.bincount(f.rows, f.weights * self.shifts[first], f.count).astype(float)
        return self.combination(f.rows, first, f.weights, f.count), Q, constant

    def unshifted(self, f: Polynomials) -> Polynomials:
        """f, of degree two, in the atoms less their shifts."""
        a, b = padded(f.factors, 2).T
        ca, cb, none = np.where(a > 0, self.shifts[a], 0), np.where(b > 0, self.shifts[b], 0), np.zeros_like(a)
        if not (ca.any() or cb.any()):
            return f
        factors = np.column_stack([np.r_[a, a, b, none], np.r_[b, none, none, none]])
        weights = np.tile(f.weights, 4) * np.r_[none + 1, cb, ca, ca * cb]
        kept = np.flatnonzero(weights)
        return collected(f.count, np.tile(f.rows, 4)[kept], factors[kept], weights[kept])


def is_quadratic(atoms: Atoms, f: Polynomials, is_output: bool) -> Array:
    """Which terms a QB system can hold in its right-hand side or its output, if every atom is affine in its state."""
    inputs = (atoms.role[f.factors] == INPUT).sum(axis=1)
    return (f.degrees <= 1) | ((f.degrees == 2) & (inputs <= (not is_output)))


def quadratic_system(x: Coordinates, rates: Polynomials, outputs: Polynomials, x0: Array) -> QBSystem:
    """x' = rates and y = outputs, all of whose terms are quadratic."""
    rates, outputs = x.unshifted(rates), x.unshifted(outputs)
    (A, B, _), (C, D, _) = (x.affine(f.only(f.degrees == 1)) for f in (rates, outputs))
    second = padded(rates.factors, 2)[:, 1]
    driven = [rates.only(second == 1 + k) for k in range(x.atoms.inputs)]
    squares = [outputs.only((outputs.degrees == 2) & (outputs.rows == i)) for i in range(outputs.count)]
    return QBSystem(
        A,
        dense(B),
        dense(C),
        D=dense(D),
        H=_hessian(x, rates.only(second > x.atoms.inputs)),
        N=[x.combination(f.rows, f.factors[:, 0], f.weights, f.count) for f in driven],
        M=[_quadratic_form(x, f) if len(f.rows) else None for f in squares],
        x0=x0,
        constant=rates.constants,
        offset=outputs.constants,
    )


def _quadratic_form(x: Coordinates, f: Polynomials) -> Matrix:
    (a, b), lengths = f.factors.T, np.diff(x.rows.indptr).astype(float)
    check_terms(lengths[a] @ lengths[b])
    return sp.csr_array(x.rows[a].T @ sp.diags_array(f.weights) @ x.rows[b])


def _hessian(x: Coordinates, f: Polynomials) -> FactoredHessian | None:
    """G(Lx ∘ Rx) with the fewer products: the distinct ones, or one for each common factor within an equation."""
    if not len(f.rows):
        return None
    a, b = f.factors.T
    _, owner, uses = np.unique(codes([np.tile(f.rows, 2), np.r_[a, b]]), return_inverse=True, return_counts=True)
    common = np.where(uses[owner[: len(a)]] >= uses[owner[len(a) :]], a, b)
    _, first, product = np.unique(codes([f.rows, common]), return_index=True, return_inverse=True)
    _, distinct, column = np.unique(codes([a, b]), return_index=True, return_inverse=True)
    if len(first) < len(distinct):
        q, left = len(first), common[first]
        G = sp.csr_array((np.ones(q), (f.rows[first], np.arange(q))), shape=(f.count, q))
        R = x.combination(product, a + b - common, f.weights, q)
    else:
        q, left = len(distinct), a[distinct]
        G = sp.csr_array((f.weights, (f.rows, column)), shape=(f.count, q))
        R = x.combination(np.arange(q), b[distinct], np.ones(q), q)
    return FactoredHessian(G, x.combination(np.arange(q), left, np.ones(q), q), R)
