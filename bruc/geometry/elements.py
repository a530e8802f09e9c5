"""Finite-element matrices for the Matérn precision τ²(κ⁴C + 2κ²G + G₂), with a Neumann boundary."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from bruc.arrays import Floats
from bruc.geometry.interval import IntervalMesh
from bruc.geometry.triangles import TriangleMesh


class Elements(NamedTuple):
    """C, G and G₂.

    For a linear basis C is diagonal and G₂ = G C⁻¹ G. For a quadratic one C = ∫ψᵢψⱼ and G₂ = ∫ψᵢ″ψⱼ″.
    """

    mass: csr_array
    stiffness: csr_array
    second: csr_array


def finite_elements(mesh: TriangleMesh | IntervalMesh) -> Elements:
    if isinstance(mesh, TriangleMesh):
        lumped, stiffness = mesh.lumped_mass(), stiffness_matrix(mesh)
    elif mesh.degree == 2:
        return Elements(*(_spline_products(mesh, derivative) for derivative in range(3)))
    else:
        lumped, stiffness = _spline_products(mesh, 0).sum(axis=1), _spline_products(mesh, 1)
    second = _symmetric(stiffness @ diags_array(1 / lumped) @ stiffness)
    return Elements(diags_array(lumped).tocsr(), stiffness, second)


def mass_matrix(mesh: TriangleMesh, weights: Floats | float = 1.0) -> csr_array:
    """The diagonal matrix of ∫ w ψᵢ, for a weight w per triangle."""
    return diags_array(mesh.lumped_mass(weights)).tocsr()


def stiffness_matrix(mesh: TriangleMesh, weights: Floats | float = 1.0) -> csr_array:
    """∫ w ∇ψᵢ·∇ψⱼ, for a weight w per triangle. Every edge has an entry, even where it is 0."""
    sides = mesh.sides
    return _assemble(mesh, np.einsum("tia,tja->tij", sides, sides), weights)


def directional_stiffness(
    mesh: TriangleMesh, weights: Floats | float = 1.0
) -> tuple[csr_array, csr_array, csr_array]:
    """Gxx, Gxy + Gyx and Gyy in the plane, on the pattern of `stiffness_matrix`.

    ∫ ∇ψᵢ·H∇ψⱼ = H₁₁ Gxx + H₁₂ (Gxy + Gyx) + H₂₂ Gyy.
    """
    # A gradient is the facing side turned by a right angle, over twice the area.
    along_x, along_y = mesh.sides.transpose(2, 0, 1)
    mixed = -along_y[:, :, None] * along_x[:, None, :]
    return (
        _assemble(mesh, along_y[:, :, None] * along_y[:, None, :], weights),
        _assemble(mesh, mixed + mixed.transpose(0, 2, 1), weights),
        _assemble(mesh, along_x[:, :, None] * along_x[:, None, :], weights),
    )


def _assemble(mesh: TriangleMesh, side_products: Floats, weights: Floats | float) -> csr_array:
    values = side_products * (weights / (4 * mesh.areas))[:, None, None]
    rows, columns = np.repeat(mesh.triangles, 3, axis=1), np.tile(mesh.triangles, 3)
    return coo_array((values.ravel(), (rows.ravel(), columns.ravel())), shape=(mesh.size, mesh.size)).tocsr()


def _spline_products(mesh: IntervalMesh, derivative: int) -> csr_array:
    """∫ψᵢ⁽ᵈ⁾ψⱼ⁽ᵈ⁾, by a three-point Gauss rule, which is exact for these quartics."""
    count = len(mesh.gaps)
    fractions = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1])
    weights = np.outer(mesh.gaps, [5 / 18, 8 / 18, 5 / 18]).ravel()
    values = mesh.within_gaps(np.repeat(np.arange(count), 3), np.tile(fractions, count), derivative)
    return _symmetric(values.T @ diags_array(weights) @ values)


def _symmetric(matrix: csr_array) -> csr_array:
    """Remove the asymmetry that rounding leaves in a product."""
    result = csr_array((matrix + matrix.T) / 2)
    result.sort_indices()
    return result
