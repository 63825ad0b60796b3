"""New solids within a model's own faces, which steer gmsh round those that it cannot mesh."""

from dataclasses import dataclass, field

import numpy as np

from insulate.mesh.cad.gmsh_session import Gmsh


@dataclass(frozen=True)
class Rebuilding:
    """The solids to make anew, with notes for the user. It is false if there are none."""

    members: dict[int, list[int]] = field(default_factory=dict)
    """By the solid that keeps its tag and its name, all those that it stands for."""
    notes: list[str] = field(default_factory=list)
    slivers: list[int] = field(default_factory=list)
    """The faces that gmsh is not to mesh."""

    def __bool__(self) -> bool:
        return bool(self.members)

    def apply(self, gmsh: Gmsh) -> None:
        """Change the model. A Boolean operation would stumble over the very same faces."""
        model = gmsh.model
        outer, gone = {}, set[int]()
        for keeper, solids in self.members.items():
            own = np.concatenate([model.getAdjacencies(3, tag)[1] for tag in solids])
            faces, counts = np.unique(own, return_counts=True)
            outer[keeper] = faces[counts == 1]
            gone.update(faces[counts > 1].tolist())
            model.removeEntities([(3, tag) for tag in solids])
        model.removeEntities([(2, tag) for tag in sorted(gone)], recursive=True)
        for face in self.slivers:
            outline = model.getAdjacencies(2, face)[1]
            model.removeEntities([(2, face)])
            model.addDiscreteEntity(2, face, outline)
        for keeper, faces in outer.items():
            model.geo.addVolume([model.geo.addSurfaceLoop(faces)], keeper)
        if self.members:
            model.geo.synchronize()
