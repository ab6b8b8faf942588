"""Plane incompressible flow in Taylor–Hood elements: quadratic velocity and linear pressure, on triangles.

With the velocity V at all k nodes, first its x and then its y components, the equations are

    M V' = −K V / Re − N(V ⊗ V) + Jᵀp + M f,      J V = 0.

They hold at the nodes where V is free. Elsewhere V is prescribed, and their residual is the force on the wall.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from numerics.arrays import Array, Sparse
from numerics.models.flows import flow_model
from numerics.models.meshes import velocity_fields
from numerics.models.model import Model
from numerics.models.setup import MeshField, Setup
from numerics.progress import report
from numerics.systems.hessian import FactoredHessian
from numerics.systems.interface import QBSystem

EQUATIONS = r"$$v_t+(v\cdot\nabla)v=\tfrac1{\mathrm{Re}}\Delta v-\nabla p+b(x)\,u,\qquad\nabla\cdot v=0$$"
LIFTING = (
    "None is needed: convection is quadratic. The pressure has no equation of its own, so $E$ is singular. "
    "Every basis vector is free of divergence, and so the reduced model has no pressure."
)
RTOL = 1e-4  # in time; a mesh that is quick enough for a page errs by far more
_DEGREE = 5  # of (v·∇v)·w, which the quadrature rule integrates exactly


class Elements:
    """`bend` moves the nodes (k, 2) that belong on a curved wall onto it, and the triangles bend with them."""

    def __init__(self, points: Array, triangles: Array, bend: Callable[[Array], Array] | None = None) -> None:
        import skfem

        report("assembling the finite elements")
        self._straight = skfem.MeshTri(np.ascontiguousarray(points.T), np.ascontiguousarray(triangles.T))
        mesh = skfem.MeshTri2.from_mesh(self._straight)
        if bend is not None:
            mesh = skfem.MeshTri2(np.ascontiguousarray(bend(mesh.doflocs.T).T), mesh.t)
        self._basis = basis = skfem.Basis(mesh, skfem.ElementTriP2(), intorder=_DEGREE)
        self.nodes: Array = basis.doflocs.T
        self.on_boundary: Array = np.isin(np.arange(basis.N), basis.get_dofs().all())
        value, dx, dy = (_at_points(basis, part) for part in (np.asarray, lambda f: f.grad[0], lambda f: f.grad[1]))
        W = sp.diags_array(basis.dx.ravel())
        pressure = _at_points(basis.with_element(skfem.ElementTriP1()), np.asarray)
        self.M, self.K = (sp.block_diag([X, X], "csr") for X in (value.T @ W @ value, dx.T @ W @ dx + dy.T @ W @ dy))
        self.J = sp.csr_array(pressure.T @ W @ sp.hstack([dx, dy]))
        # Four products at each quadrature point: u ∂u/∂x, v ∂u/∂y, u ∂v/∂x and v ∂v/∂y.
        self.N = FactoredHessian(
            sp.kron([[1, 1, 0, 0], [0, 0, 1, 1]], value.T @ W, "csr"),
            sp.kron([[1, 0], [0, 1], [1, 0], [0, 1]], value, "csr"),
            sp.block_diag([sp.vstack([dx, dy])] * 2, "csr"),
        )

    def patch(self, centre: tuple[float, float], radius: float, direction: int) -> Array:
        """The load M f of a force along x (0) or y (1) that is 1 at the centre and falls off like a Gaussian."""
        f = np.zeros((2, len(self.nodes)))
        f[direction] = np.exp(-(np.linalg.norm(self.nodes - centre, axis=1) ** 2) / radius**2)
        return self.M @ f.ravel()

    def probe(self, place: tuple[float, float], direction: int) -> Array:
        """The row that gives one component of V at a place, which should not lie in a bent triangle."""
        import skfem

        row = skfem.Basis(self._straight, skfem.ElementTriP2(), intorder=1).probes(np.array(place, float)[:, None])
        return np.kron(np.eye(2)[direction], row.toarray()[0])

    @property
    def quarters(self) -> Array:
        """Each triangle as four, whose corners are the nodes."""
        return np.vstack(
            [self._basis.element_dofs[corners].T for corners in ([0, 3, 5], [1, 4, 3], [2, 5, 4], [3, 4, 5])]
        )


def _at_points(basis: Any, part: Callable[[Any], Array]) -> Sparse:
    """The matrix from a function's nodal values to its values, or a derivative, at the quadrature points."""
    values = np.array([part(function) for (function,) in basis.basis])  # (local functions, triangles, points)
    rows, columns = np.broadcast_arrays(
        np.arange(basis.dx.size).reshape(basis.dx.shape), basis.element_dofs[:, :, None]
    )
    return sp.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), shape=(basis.dx.size, basis.N))


@dataclass(frozen=True, eq=False)
class FlowOutput:
    """y = C V + VᵀQ V + D u, with rows C and D."""

    C: Array
    Q: Sparse | None = None
    D: Array | float = 0.0


@dataclass(frozen=True, eq=False)
class Flow:
    """`given` (k, 2) is the velocity at the nodes where it `is_fixed`; `loads` (2k, m) are those of the inputs."""

    elements: Elements
    reynolds: float
    is_fixed: Array
    given: Array
    loads: Array

    @cached_property
    def free(self) -> Array:
        return np.flatnonzero(np.tile(~self.is_fixed, 2))

    @cached_property
    def lift(self) -> Array:
        """V where the free velocities are 0."""
        return (self.given * self.is_fixed[:, None]).T.ravel()

    @cached_property
    def divergence(self) -> Sparse:
        """J. In a closed box the pressure is known only up to a constant, so one row follows from the others."""
        return self.elements.J[1:] if self.is_fixed[self.elements.on_boundary].all() else self.elements.J

    def force(self, on_body: Array, direction: int, factor: float) -> FlowOutput:
        """A component of the force on the body with these nodes, times a factor.

        It is the residual against a field φ that is 1 on the body (John, IJNMF 44, 2004). Ours has Jφ = 0 and is
        M-orthogonal to every possible V', so that neither the pressure nor the acceleration appears.
        """
        elements, free, J = self.elements, self.free, self.divergence
        phi = np.kron(np.eye(2)[direction], on_body)
        saddle = sp.block_array([[elements.M[free][:, free], J[:, free].T], [J[:, free], None]], format="csc")
        phi[free] = -splu(saddle).solve(np.r_[(elements.M @ phi)[free], J @ phi])[: len(free)]
        phi, N = factor * phi, elements.N
        return FlowOutput(
            -elements.K @ phi / self.reynolds, -N.L.T @ sp.diags_array(N.G.T @ phi) @ N.R, phi @ self.loads
        )

    def model(self, outputs: Sequence[FlowOutput], setup: Setup) -> Model:
        """In the state (v, p), where V = P v + lift and P puts the free velocities in their places."""
        elements, g, N = self.elements, self.lift, self.elements.N
        P, viscous = sp.eye_array(len(g), format="csr")[:, self.free], elements.K / self.reynolds
        squares = [each.Q if each.Q is not None else sp.csr_array(viscous.shape) for each in outputs]
        velocity = QBSystem(
            -P.T @ (viscous + N.jacobian(g)) @ P,
            P.T @ self.loads,
            np.array([each.C + (Q + Q.T) @ g for each, Q in zip(outputs, squares, strict=True)]) @ P,
            E=P.T @ elements.M @ P,
            H=FactoredHessian(-P.T @ N.G, N.L @ P, N.R @ P),
            constant=-P.T @ (viscous @ g + N(g, g)),
            M=[P.T @ Q @ P for Q in squares],
            D=np.array([np.zeros(self.loads.shape[1]) + each.D for each in outputs]),
            offset=[each.C @ g + g @ Q @ g for each, Q in zip(outputs, squares, strict=True)],
        )
        creeping = velocity.replace(A=-P.T @ viscous @ P, H=None, constant=-P.T @ (viscous @ g))
        return flow_model(velocity, self.divergence @ P, -self.divergence @ g, setup, creeping=creeping)

    def fields(self) -> tuple[MeshField, ...]:
        indices = np.full(len(self.lift), -1)
        indices[self.free] = np.arange(len(self.free))
        order, elements = len(self.free) + self.divergence.shape[0], self.elements
        return velocity_fields(elements.nodes, indices.reshape(2, -1).T, order, self.given, elements.quarters)
