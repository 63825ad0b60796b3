"""Opening a mesh file with one of gmsh's readers."""

from collections.abc import Iterator
from contextlib import contextmanager

from insulate.errors import InputError, damaged
from insulate.io.files import private_copy
from insulate.mesh.cad.gmsh_session import Gmsh, gmsh_model


@contextmanager
def merged(data: bytes, suffix: str, **mesh_options: float) -> Iterator[Gmsh]:
    """A model that holds the mesh.

    gmsh runs as a script whatever it does not know by its suffix or its first line. So the suffix
    is the reader's own and never the user's, and MSH data has to start with ``$MeshFormat``.
    """
    with private_copy(data, suffix) as copy, gmsh_model() as gmsh:
        for name, value in mesh_options.items():
            gmsh.set(f"Mesh.{name}", value)
        try:
            gmsh.merge(copy)
        except Exception as error:  # gmsh raises the bare class
            if "must be compiled with" in str(error):
                raise InputError(
                    f"this build of gmsh cannot read {suffix} files. Save the mesh in another "
                    "format, or use the gmsh that pip installs"
                ) from None
            raise damaged(f"gmsh reports: {str(error).replace(copy, 'the mesh')}") from None
        try:
            yield gmsh
        except UnicodeDecodeError as error:
            raise InputError(
                f"gmsh cannot read the name {error.object!r}: it is not UTF-8"
            ) from None
