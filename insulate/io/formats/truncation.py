"""Telling from its mesh whether a file without an end mark was cut off."""

from insulate.errors import InputError
from insulate.mesh.conversion.arrays import boundary, multiplicity, sides
from insulate.mesh.conversion.elements import Elements
from insulate.mesh.conversion.to_simplices import assemble

# A whole model may have nodes that no cell uses, such as reference points, but only a few.
_SPARE_NODES, _SPARE_SHARE = 10, 0.1


def require_whole(elements: Elements, line_ended: bool, end_mark: str) -> None:
    """Check a file that stops among its elements: refuse it, add a note, or let it pass."""
    raw = assemble(elements)
    body = [block for block in elements.blocks if block.shape.dim == raw.cells.shape[1] - 1]
    unused = int((~Elements(elements.points, body).used()).sum())
    # Where elements are missing here and there, more than two outer facets meet.
    non_manifold = (multiplicity(sides(boundary(raw.cells))) > 2).any()
    many = (~elements.used()).sum() > max(_SPARE_NODES, _SPARE_SHARE * len(elements.points))
    if many or (not line_ended and (unused or non_manifold)) or (unused and non_manifold):
        raise InputError(
            "the file seems to be cut off: it stops among its elements, and some are missing. "
            f"If it is whole, add a last line that holds {end_mark}"
        )
    if unused or non_manifold:
        sign = f"{unused} nodes belong to no cell" if unused else "the surface touches itself"
        elements.notes.append(f"The file stops among its elements, and {sign}. Is it whole?")
