"""The dead leg under an exported coat, which gmsh meshes as one more material for scikit-fem."""

import math

import ezdxf
import gmsh
import numpy as np
import skfem
from scipy import sparse
from scipy.sparse.linalg import splu
from skfem.helpers import dot, grad

from tests.support.cooling import DEAD_LEG
from tests.support.fitted import gmsh_session

# The header, the leg, the steel and the coat. A stirred header is one that conducts very well.
CONDUCTIVITIES, CAPACITIES = (1e6, 5, 45, 0.17), (1.8e6, 1.8e6, 3.7e6, 1.4e6)
FILM, SERVICE, LIMIT = 500, 66, 16  # temperatures are counted from the sea's


def _mesh(dxf):
    with gmsh_session(MeshSizeMax=7):
        gmsh.open(str(DEAD_LEG))
        occ, coats = gmsh.model.occ, []
        for loop in ezdxf.readfile(dxf).modelspace():
            points = [occ.addPoint(x, y, 0) for x, y in loop.get_points("xy")]
            lines = map(occ.addLine, points, points[1:] + points[:1])
            coats.append((2, occ.addPlaneSurface([occ.addCurveLoop(list(lines))])))
        pieces = occ.fragment([(2, 1), (2, 2), (2, 3)], coats)[1]
        occ.synchronize()
        gmsh.model.mesh.generate(2)
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        materials = {tag: min(n, 3) for n in reversed(range(len(pieces))) for _, tag in pieces[n]}
        cells = [gmsh.model.mesh.getElements(2, tag)[2][0].reshape(-1, 3) for tag in materials]
    used, triangles = np.unique(np.concatenate(cells), return_inverse=True)
    order = np.argsort(tags)
    points = coordinates.reshape(-1, 3)[order[np.searchsorted(tags[order], used)], :2] / 1000
    mesh = skfem.MeshTri(points.T.copy(), triangles.reshape(-1, 3).T.copy())
    return mesh, np.repeat(list(materials.values()), list(map(len, cells)))


def holding_hours(dxf, step=120):
    """When the leg's coldest node reaches the limit, by BDF2 with this step in seconds."""
    mesh, materials = _mesh(dxf)
    basis = skfem.Basis(mesh, skfem.ElementTriP2(), intorder=5)
    conduction = skfem.BilinearForm(lambda u, v, w: w.x[1] * dot(grad(u), grad(v)))
    product = skfem.BilinearForm(lambda u, v, w: w.x[1] * u * v)
    stiffness, mass = (
        sum(
            value * form.assemble(basis.with_elements(np.flatnonzero(materials == number)))
            for number, value in enumerate(values)
        )
        for form, values in ((conduction, CONDUCTIVITIES), (product, CAPACITIES))
    )
    wet = mesh.facets_satisfying(lambda x: (x[0] > 1e-9) & (x[1] > 1e-9), boundaries_only=True)
    stiffness += FILM * product.assemble(basis.boundary(wet))
    header, leg = (np.unique(basis.element_dofs[:, materials == each]) for each in (0, 1))
    now = np.full(basis.N, float(SERVICE))
    before = now = skfem.solve(*skfem.condense(stiffness, 0 * now, now, D=header))
    euler, second = (splu(sparse.csc_matrix(x * mass + step * stiffness)) for x in (1, 1.5))
    for number in range(10_000):
        solver, known = (second, 2 * now - before / 2) if number else (euler, now)
        before, now = now, solver.solve(mass @ known)
        if (last := now[leg].min()) <= LIMIT:
            return (number + 1 - (LIMIT - last) / (before[leg].min() - last)) * step / 3600
    return math.inf
