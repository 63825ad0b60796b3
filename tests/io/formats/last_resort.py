"""A job for the process that runs gmsh, which must not load DOLFINx as the tests do."""

from insulate.io.formats import cad
from insulate.mesh.cad.attempts import Mesher
from insulate.mesh.cad.healing import Remedy


def read_by_the_last_resort(path, size, budget):
    cad._ATTEMPTS = ((Remedy(), Mesher.remeshed),)  # this ends with the job
    return cad.read(path, size, budget).raw
