"""Two machine parts with fillets and holes, as STEP files in millimetres."""

from pathlib import Path

import gmsh


def _lug() -> None:
    """A plate with round corners and two holes, and a boss with a bore and a fillet at its foot."""
    occ = gmsh.model.occ
    plate = occ.extrude([(2, occ.addRectangle(-40, -20, 0, 80, 40, roundedRadius=8))], 0, 0, 8)[1]
    body = occ.fuse([plate], [(3, occ.addCylinder(0, 0, 8, 0, 0, 20, 12))])[0]
    occ.synchronize()
    foot = [tag for _, tag in gmsh.model.getEntitiesInBoundingBox(-13, -13, 7, 13, 13, 9, 1)]
    holes = [occ.addCylinder(x, 0, 0, 0, 0, 28, r) for x, r in ((-30, 4), (0, 6), (30, 4))]
    occ.cut(occ.fillet([body[0][1]], foot, [4]), [(3, each) for each in holes])


def _angle() -> None:
    """An angle bracket with a fillet inside and outside its bend, and two holes in each leg."""
    occ = gmsh.model.occ
    body = occ.cut([(3, occ.addBox(0, 0, 0, 50, 50, 40))], [(3, occ.addBox(6, 6, 0, 44, 44, 40))])[
        0
    ]
    for at, radius in ((6, 5), (0, 11)):
        occ.synchronize()
        ((_, bend),) = gmsh.model.getEntitiesInBoundingBox(
            at - 1, at - 1, -1, at + 1, at + 1, 41, 1
        )
        body = occ.fillet([body[0][1]], [bend], [radius])
    ends = ((35, 0, 0, 6), (0, 35, 6, 0))
    holes = [occ.addCylinder(x, y, z, dx, dy, 0, 4) for x, y, dx, dy in ends for z in (10, 30)]
    occ.cut(body, [(3, each) for each in holes])


def write_parts(folder: Path) -> list[Path]:
    """Draw both into the folder."""
    paths = {folder / "lug.step": _lug, folder / "angle.step": _angle}
    for path, draw in paths.items():
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        try:
            gmsh.option.setNumber("General.Terminal", 0)
            draw()
            gmsh.model.occ.synchronize()
            gmsh.write(str(path))
        finally:
            gmsh.finalize()
    return list(paths)
