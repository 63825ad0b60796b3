"""Steady heat through a solid and its coat, on curved quadratic cells that are fitted to both.

Lengths are in mm. The coat is built of exact shapes, and the package takes no part.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import gmsh
import numpy as np
import pyamg
from scipy import sparse

from tests.support.fitted import gmsh_session, grade
from tests.support.sections import Face, centre, conditions, with_ends

FAR = 1000
TRIANGLE, TETRAHEDRON = 9, 11  # gmsh's quadratic cells
INSULANT, FILM, AMBIENT = 0.04, 10.0, 20.0


@dataclass(frozen=True)
class Solid:
    """A script for one volume, which is held at ``temperature`` or else conducts.

    ``faces`` gives each uncovered face its condition and the boxes that hold it, each as its least
    and its greatest corner in one row. All other faces are covered.
    """

    shape: str
    thickness: float
    faces: dict[str, tuple[Face, list[tuple]]]
    temperature: float | None = None
    conductivity: float | None = None

    def script(self):
        lines = ['SetFactory("OpenCASCADE");', self.shape, 'Physical Volume("body") = Volume{:};']
        lines.append("rest() = Surface{:};")
        for name, (_, boxes) in self.faces.items():
            lines.append("own() = {};")
            lines += [f"own() += Surface In BoundingBox{{{str(box)[1:-1]}}};" for box in boxes]
            lines.append(f'Physical Surface("{name}") = {{own()}}; rest() -= own();')
        return "\n".join([*lines, 'Physical Surface("coat") = {rest()};\n'])

    def case(self, path):
        """A case for the whole solid with its coat. Its body is written to path."""
        path.write_text(self.script())
        faces = {name: face for name, (face, _) in self.faces.items()}
        return {
            "body": {"file": path, "unit": "mm"},
            "evaluate": {"thickness": f"{self.thickness} mm"},
            **conditions({"body": self}, faces, INSULANT, FILM, AMBIENT),
        }


def plane(axis, at):
    """A box that holds a plane across an axis, and nothing beside it."""
    return tuple(at + side / 1e3 if i == axis else side * FAR for side in (-1, 1) for i in range(3))


def revolved(loop, x=0.0, y=0.0):
    """The volume that a loop in radius and height sweeps about an upright axis through x and y."""
    occ = gmsh.model.occ

    def point(radius, height):
        return occ.addPoint(x + radius, y, height)

    ends, curves = [point(*side.start) for side in loop], []
    for (side, end), first, last in zip(with_ends(loop), ends, [*ends[1:], ends[0]], strict=True):
        if side.turn:
            curves.append(occ.addCircleArc(first, point(*centre(side, end)), last))
        else:
            curves.append(occ.addLine(first, last))
    profile = [(2, occ.addPlaneSurface([occ.addCurveLoop(curves)]))]
    swept = occ.revolve(profile, x, y, 0, 0, 0, 1, 2 * math.pi)
    occ.remove(profile)
    return [entity for entity in swept if entity[0] == 3]


def integrate(kind, tag):
    """The nodes of an entity's cells, their matrices, and its measure in metres.

    The matrices are those of conduction in a volume, and of a film on a surface.
    """
    mesh = gmsh.model.mesh
    points, weights = mesh.getIntegrationPoints(kind, "Gauss4")
    jacobians, determinants, _ = mesh.getJacobians(kind, points, tag)
    assert determinants.min() > 0, "a curved cell is folded"
    weights = determinants.reshape(-1, len(weights)) * weights
    nodes = mesh.getElementsByType(kind, tag)[1].astype(int).reshape(len(weights), -1)
    if kind == TRIANGLE:
        values = mesh.getBasisFunctions(kind, points, "Lagrange")[1].reshape(-1, 6)
        return nodes, np.einsum("cq,qi,qj->cij", weights, values, values) / 1e6, weights.sum() / 1e6
    slopes = mesh.getBasisFunctions(kind, points, "GradLagrange")[1].reshape(-1, 10, 3)
    slopes = np.linalg.inv(jacobians.reshape(*weights.shape, 3, 3)) @ slopes.transpose(0, 2, 1)
    weighted = (slopes * weights[..., None, None]).reshape(len(nodes), -1, 10)
    local = weighted.transpose(0, 2, 1) @ slopes.reshape(weighted.shape)
    return nodes, local / 1e3, weights.sum() / 1e9


def mesh_quarter(solid, envelope, folder, fineness):
    """Mesh the body and its coat where x and y are positive. Returns the body's volumes."""
    occ = gmsh.model.occ
    (path := folder / "reference.geo").write_text(solid.script())
    gmsh.open(str(path))
    gmsh.model.removePhysicalGroups()
    body, outer = (
        occ.intersect(each, [(3, occ.addBox(0, 0, -FAR, FAR, FAR, 2 * FAR))])[0]
        for each in (occ.getEntities(3), envelope())
    )
    body = [part for parts in occ.fragment(body, outer)[1][: len(body)] for part in parts]
    occ.synchronize()
    for dim in (2, 1, 0):  # what was only used in drawing
        entities = gmsh.model.getEntities(dim)
        gmsh.model.removeEntities(
            [e for e in entities if not len(gmsh.model.getAdjacencies(*e)[0])]
        )
    faces = gmsh.model.getBoundary(body, oriented=False)
    edges = {tag for _, tag in gmsh.model.getBoundary(faces, combined=False, oriented=False)}
    size = 0.4 * solid.thickness / fineness
    grade(size / 4, size, 0.45 / fineness, CurvesList=sorted(edges))
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(2)
    gmsh.model.mesh.renumberNodes()
    return body


def solve(solid: Solid, envelope: Callable, folder, fineness=1.0):
    """The coat's litres and the watts lost, for a conducting solid with no void.

    It is symmetric about x = 0 and y = 0. ``envelope`` draws its coat, which may overlap the body.
    """
    options = {"MeshSizeFromPoints": 0, "MeshSizeExtendFromBoundary": 0}
    with gmsh_session(MeshSizeFromCurvature=16 * fineness, **options):
        body = mesh_quarter(solid, envelope, folder, fineness)
        count = int(gmsh.model.mesh.getMaxNodeTag())

        def assemble(kind, tag):
            nodes, local, measure = integrate(kind, tag)
            rows, columns = np.broadcast_arrays(nodes[:, :, None] - 1, nodes[:, None, :] - 1)
            entries = local.ravel(), (rows.ravel(), columns.ravel())
            return sparse.csr_matrix(entries, (count, count)), measure

        matrix, to_air = sparse.csr_matrix((count, count)), sparse.csr_matrix((count, count))
        litres, load, rise, is_free = 0, np.zeros(count), np.zeros(count), np.ones(count, bool)
        for volume in (volumes := gmsh.model.getEntities(3)):
            own, measure = assemble(TETRAHEDRON, volume[1])
            matrix += own * (solid.conductivity if volume in body else INSULANT)
            litres += 1e3 * measure * (volume not in body)
        faces = [(Face("adiabatic"), [plane(0, 0), plane(1, 0)]), *solid.faces.values()]
        for _, tag in gmsh.model.getBoundary(volumes, oriented=False):
            nodes, points, _ = gmsh.model.mesh.getNodes(2, tag, includeBoundary=True)
            face, own = condition_at(points.reshape(-1, 3), faces), assemble(TRIANGLE, tag)[0]
            if face.kind == "bare":
                to_air += FILM * own
            elif face.kind == "wetted":
                matrix += face.film * own
                load += face.film * own @ np.full(count, face.temperature - AMBIENT)
            elif face.kind == "held":
                rise[nodes - 1], is_free[nodes - 1] = face.temperature - AMBIENT, False
    matrix += to_air
    multigrid = pyamg.smoothed_aggregation_solver(matrix[is_free][:, is_free])
    rise[is_free], failed = multigrid.solve(
        (load - matrix @ rise)[is_free], tol=1e-10, maxiter=1000, accel="cg", return_info=True
    )
    assert not failed
    return 4 * litres, 4 * float((to_air @ rise).sum())


def condition_at(points, faces):
    """That of the first face with a box that holds all the points. Any other meets the air."""
    for face, boxes in faces:
        if any(np.all((points >= box[:3]) & (points <= box[3:])) for box in boxes):
            return face
    return Face("bare")
