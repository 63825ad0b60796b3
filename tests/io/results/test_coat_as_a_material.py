"""The exported coat, meshed anew by gmsh as a second material, loses the heat that was reported."""

import gmsh
import meshio
import numpy as np
import pytest

import insulate
from insulate.mesh.conversion.arrays import components

from tests.support.solids import sound_solid

FILM = 1 / 40


def mesh_body_and_coat(stl, path, size):
    """The file has two shells: the body's surface, and the jacket round it."""
    surface = meshio.read(stl)
    points, cells = surface.points.astype(float), surface.cells_dict["triangle"]
    shell = components(np.vstack([cells[:, :2], cells[:, 1:]]), len(points))
    is_outer = shell == shell[points[:, 0].argmax()]
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for tag, chosen in ((1, ~is_outer), (2, is_outer)):
            gmsh.model.addDiscreteEntity(2, tag)
            gmsh.model.mesh.addNodes(2, tag, 1 + np.flatnonzero(chosen), points[chosen].ravel())
            gmsh.model.mesh.addElementsByType(tag, 2, [], 1 + cells[chosen[cells[:, 0]]].ravel())
        inner, outer = (gmsh.model.geo.addSurfaceLoop([tag]) for tag in (1, 2))
        volumes = {"body": [inner], "coat": [outer, inner]}
        volumes = {name: gmsh.model.geo.addVolume(loops) for name, loops in volumes.items()}
        gmsh.model.geo.synchronize()
        for name, tag in volumes.items():
            gmsh.model.addPhysicalGroup(3, [tag], name=name)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        gmsh.model.mesh.generate(3)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()


def loss_of(folder):
    mesh_body_and_coat(folder / "coat.stl", folder / "both.msh", size=0.03)
    return insulate.evaluate(folder / "both.msh", thickness=0, held_region={"body": 1}, film=FILM)


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_the_best_coat_of_a_cube(tmp_path):
    best = insulate.solve("cube", 2.1545, model="resolved", held_region={"all": 1}, film=FILM)
    best.save(tmp_path)
    assert sound_solid(tmp_path / "coat.stl").volume() == pytest.approx(2.1545, rel=1e-6)
    again = loss_of(tmp_path)
    print(f"reported {best.value:.4f}, meshed anew {again.value:.4f}")
    assert again.volume == pytest.approx(1 + 2.1545, rel=1e-6)
    assert again.value == pytest.approx(best.value, rel=0.02)
