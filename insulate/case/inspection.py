"""Showing users their body, with the names that a case needs."""

import os
from pathlib import Path

from mpi4py import MPI

from insulate.api.meshing import timed_body
from insulate.case.starter import starter_case
from insulate.io.bodies import Source, parse_name
from insulate.io.results.archive import write_archive
from insulate.io.results.folder import INSPECTION, check_folder, staged
from insulate.mesh.geometry.named_faces import face_by_tag, name_faces
from insulate.mesh.geometry.surface import gather_cells, gather_facets
from insulate.mesh.geometry.survey import Survey, survey
from insulate.mesh.memory import LEAN
from insulate.options import documenting
from insulate.report import survey as words
from insulate.runtime import progress
from insulate.runtime.environment import entry_point
from insulate.runtime.parallel import from_root, on_root
from insulate.settings import AXISYMMETRIC, BODY_OPTIONS, CRACKS, SIZE

_PAGE, _CASE, _BODY = INSPECTION


class Inspection(Survey):
    """A body's measures, regions and surfaces, as `inspect` returns them.

    It prints as a table, and shows as one in a notebook. Its numbers are the same on every rank.
    """

    def __repr__(self) -> str:
        return words.as_text(self)

    def _repr_html_(self) -> str:
        return words.as_html(self)


@documenting(*BODY_OPTIONS)
@entry_point
def inspect(
    body: Source,
    *,
    size: float | None = SIZE.default,
    axisymmetric: bool | str = AXISYMMETRIC.default,
    cracks: bool = CRACKS.default,
    out: str | os.PathLike | None = None,
    overwrite: bool = False,
) -> Inspection:
    """What a body consists of: its unit, extent, pieces, cavities, regions and surfaces.

    It is collective. Surface that has no name is cut at its creases into ``face 1``, ``face 2``
    and so on, and a case takes those names too.

    Args:
        body: A `Body`, a DOLFINx mesh, a file, or a name such as ``"ellipse:2,1"``.
        out: A folder for ``inspect.html``, a page on which a click names a face, and for
            ``case.toml``, a first case. A body that is no file is saved there as ``body.vtu``.
        overwrite: Replace those files, if they are there.

    Returns:
        The ``volume`` and ``surface``, the counts of ``pieces`` and ``cavities``, and the
        ``regions`` and ``surfaces`` by name, each with its ``measure`` and ``centre``.

    Raises:
        InputError: The body cannot be used, or the folder cannot take the files.

    Example:
        >>> found = insulate.inspect("meshes/tank.step", out="results/tank")
        >>> [name for name, face in found.surfaces.items() if face["where"] == ["outer"]]
    """
    if out is not None:
        check_folder(Path(out), getattr(body, "comm", MPI.COMM_WORLD), overwrite, INSPECTION)
    made, _ = timed_body(body, size, axisymmetric, cracks=cracks, coarse=LEAN)
    found = Inspection(**vars(survey(name_faces(made))))
    if out is not None:
        _write(found, body, size, cracks, Path(out))
        progress.stage(made.comm, f"wrote {_PAGE} and {_CASE} in {out}")
    return found


def _write(found: Survey, source: Source, size: float | None, cracks: bool, folder: Path) -> None:
    body, comm = found.body, found.body.comm
    surface, faces = gather_facets(body, body.surface_sides), face_by_tag(body)
    interior = gather_cells(body) if body.dim == 2 else None
    with staged(folder, comm) as scratch:
        if (entry := from_root(comm, lambda: _entry(source, folder))) is None:
            entry, size = ("file", _BODY), None
            write_archive(scratch / _BODY, body, {}, {"kind": "body"})

        def texts() -> None:
            from insulate.report import page

            (scratch / _PAGE).write_bytes(page.faces_page(found, faces, surface, interior))
            case = starter_case(found, *entry, size, cracks)
            (scratch / _CASE).write_text(case, encoding="utf-8")

        on_root(comm, texts)


def _entry(source: Source, folder: Path) -> tuple[str, str] | None:
    """The key and the value by which a case in the folder names the source, if it can."""
    if not isinstance(source, str | os.PathLike):
        return None
    if parse_name(source) is not None:
        return "builtin", str(source)
    # The file itself may be a link to one without a suffix, so only its folder is resolved.
    path, home = Path(source).parent.resolve() / Path(source).name, folder.resolve()
    near = Path(os.path.commonpath([path, home])) != Path(path.anchor)
    written = os.path.relpath(path, home) if near else str(path)
    return (
        ("file", f"./{written}" if written[0] == "~" else written)
        if written.isprintable()
        else None
    )
