"""The Loewner matrices of Gosea and Antoulas (2018), §3, by both routes.

A right ladder is v = Φ(λ₁)B, Φ(λ₂)N v, Φ(λ₃)H(v ⊗ v), and the left one is o = CΦ(μ₁), o N Φ(μ₂),
o H(v ⊗ Φ(μ₃)). A system without N or without H lacks that rung, so a linear system
has one. With R and O holding all rungs, 𝕃 = −O E R and 𝕃s = −O A R.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from numerics.arrays import Array
from numerics.methods.data.families import (
    SampleFamily,
    bilinear_matrix,
    blocks,
    input_matrix,
    joined,
    linked,
    output_matrix,
)
from numerics.systems.data.sampler import Sampler
from numerics.systems.interface import QBSystem

RUNGS = {"": ("B",), "N": ("B", "NB"), "H": ("B", "HBB"), "NH": ("B", "NB", "HBB")}


@dataclass(frozen=True, eq=False)
class Ladders:
    """Points (ladders, rungs), and each ladder's tangential directions, as the index of one channel."""

    letters: str
    right: Array
    left: Array
    input: Array
    bilinear_input: Array
    output: Array

    def with_conjugates(self) -> "Ladders":
        points = (np.r_[x, x.conj()] for x in (self.right, self.left))
        return Ladders(self.letters, *points, *(np.tile(k, 2) for k in (self.input, self.bilinear_input, self.output)))


def make_ladders(points: Array, letters: str, inputs: int, outputs: int, repeats: int = 1) -> Ladders:
    """Right and left points alternate, and the ladders take the channels in turn, `repeats` on the same points."""
    rungs = len(RUNGS[letters])
    right, left = (np.repeat(points[side::2].reshape(-1, rungs), repeats, axis=0) for side in (0, 1))
    j = np.arange(len(right))
    return Ladders(letters, right, left, j % inputs, (j + j // inputs) % inputs, j % outputs)


def families(ladders: Ladders) -> tuple[list[SampleFamily], list[SampleFamily]]:
    """The left and the right families, one per rung."""
    mu, lam, b, k = ladders.left.T, ladders.right.T, ladders.input, ladders.bilinear_input
    lefts, rights, one = [], [], np.ones(len(b))
    for i, word in enumerate(RUNGS[ladders.letters]):
        if word == "HBB":
            rights.append(SampleFamily(word, (lam[i], lam[0], lam[0]), (b, b), one))
            lefts.append(SampleFamily("HB", (mu[0], lam[0], mu[i]), (b,), one, ladders.output))
        else:
            rights.append(SampleFamily(word, tuple(lam[i::-1]), (k,) * i + (b,), one))
            lefts.append(SampleFamily(word[:-1], tuple(mu[: i + 1]), (k,) * i, one, ladders.output))
    return lefts, rights


def factors(system: QBSystem, ladders: Ladders) -> tuple[Array, Array]:
    """Oᵀ and R, each (n, rungs·ladders), ordered rung by rung. This is the factor route."""
    words, factor = RUNGS[ladders.letters], lru_cache(maxsize=2)(system.pencil.factor_off_poles)
    O, R = np.empty((2, len(words), len(ladders.right), system.order), complex)
    for j, (mu, lam) in enumerate(zip(ladders.left, ladders.right, strict=True)):
        for i, word in enumerate(words):
            if word == "B":
                f, g = system.B[:, ladders.input[j]], system.C[ladders.output[j]]
            elif word == "HBB":
                assert system.H is not None
                f, g = system.H(R[0, j], R[0, j]), system.H.adjoint(R[0, j], O[0, j])
            else:
                N = system.N[ladders.bilinear_input[j]]
                f, g = N @ R[0, j], N.T @ O[0, j]
            R[i, j], O[i, j] = factor(lam[i]).solve(f), factor(mu[i]).solve(g, True)
    return O.reshape(-1, system.order).T, R.reshape(-1, system.order).T


@dataclass(frozen=True, eq=False)
class LoewnerData:
    """𝕃, 𝕃s, V = O B, W = C R, Ψ_k = O N_k R and Ω = O H(R ⊗ R) as (k, k, k)."""

    L: Array
    Ls: Array
    V: Array
    W: Array
    Psi: Sequence[Array]
    Omega: Array | None


def sample_data(sampler: Sampler, ladders: Ladders) -> LoewnerData:
    """The matrices from samples alone, 𝕃 and 𝕃s as divided differences. This is the sample route."""
    lefts, rights = families(ladders)
    sample = sampler.transfer
    at_left = blocks(partial(joined, sample, junction=lambda mu, lam: mu), lefts, rights)
    at_right = blocks(partial(joined, sample, junction=lambda mu, lam: lam), lefts, rights)
    mu, lam = ladders.left.T.reshape(-1, 1), ladders.right.T.reshape(1, -1)
    Omega = None
    if "H" in ladders.letters:
        Omega = np.block([[[linked(sample, left, "H", [a, b]) for b in rights] for a in rights] for left in lefts])
    return LoewnerData(
        L=(at_left - at_right) / (mu - lam),
        Ls=(mu * at_left - lam * at_right) / (mu - lam),
        V=input_matrix(sample, lefts, sampler.inputs),
        W=output_matrix(sample, rights, sampler.outputs),
        Psi=[bilinear_matrix(sample, lefts, rights, k) for k in range(sampler.inputs if "N" in ladders.letters else 0)],
        Omega=Omega,
    )


def real_model(data: LoewnerData, rungs: int, D: Array | None) -> QBSystem:
    """The interpolant (−𝕃, −𝕃s, Ω, Ψ, V, W) of ladders with conjugates, in real coordinates.

    Each pair (c, c̄) of columns or rows becomes (Re c, Im c); all real parts come first.
    """

    def real(X: Array, *axes: int) -> Array:
        for axis in axes:
            X = np.moveaxis(X, axis, 0)
            c, conjugate = X.reshape(rungs, 2, -1, *X.shape[1:]).swapaxes(0, 1)
            X = np.moveaxis(np.array([(c + conjugate) / 2, (c - conjugate) / 2j]).reshape(X.shape), 0, axis)
        return X.real

    return QBSystem(
        -real(data.Ls, 0, 1),
        real(data.V, 0),
        real(data.W, 1),
        E=-real(data.L, 0, 1),
        N=[real(Psi, 0, 1) for Psi in data.Psi],
        H=None if data.Omega is None else real(data.Omega, 0, 1, 2),
        D=D,
    )
