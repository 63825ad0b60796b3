"""Formats that are not read, but turn up under the suffixes of those that are."""

_EXPORT = "Export the body in a format that is read, such as STEP, gmsh's MSH or Exodus"
_UNPACK = "Unpack it first"

SIGNATURES = (
    (rb"\A\s*\((?:[0124]|1[023]|3[0-9])\s+[\"(\d\w]", "an ANSYS Fluent mesh", _EXPORT),
    (rb"(?im)^[ \t]*(?:/PREP7|[NE]BLOCK,)", "an ANSYS APDL or CDB file", _EXPORT),
    (rb"(?im)^\*(?:KEYWORD|ELEMENT_S(?:OLID|HELL))", "an LS-DYNA keyword file", _EXPORT),
    (rb"\A\s*MFEM ", "an MFEM mesh", _EXPORT),
    (rb"\A\s*\$NOD\s", "a gmsh mesh of format 1", "Save it again with gmsh"),
    (rb"(?im)^[ \t]*MESH\b.{0,200}\bdimension\b.{0,20}\bElemType", "a GiD mesh", _EXPORT),
    (rb"\A(?:#.*\n)*+\s*(?:\d+[ \t]+){4}\d+[ \t\r]*\n", "an AVS UCD mesh", _EXPORT),
    (rb"\A\s*(?:\d+[ \t]+){2}\d+[ \t\r]*\n", "a FreeFEM mesh, or a table of numbers", _EXPORT),
    (rb"\*\* GAMBIT NEUTRAL FILE", "a Gambit neutral file", _EXPORT),
    (rb"(?m)^mesh3d\s", "a Netgen mesh", _EXPORT),
    (rb"(?m)^NDIME *=", "an SU2 mesh", _EXPORT),
    (rb"(?m)^FoamFile\s", "an OpenFOAM file", _EXPORT),
    (rb"(?im)^[ \t]*ZONE\b[^=\n]+=[^;\n]*$|\A#!TDV", "a Tecplot file", _EXPORT),
    (rb"\A\s*C?N?OFF\s", "an OFF surface", _EXPORT),
    (rb"<dolfin\b", "a DOLFIN XML file", _EXPORT),
    (rb"CGNSLibraryVersion|\A.{4}ADF Database", "a CGNS file", _EXPORT),
    (rb"\*\*PARASOLID", "a Parasolid model", _EXPORT),
    (rb"\AACIS BinaryFile|\bACIS \d", "an ACIS model", _EXPORT),
    (rb"\AAC10\d\d|\A\s*0\s+SECTION\s", "an AutoCAD drawing", _EXPORT),
    (rb"\AglTF", "a glTF scene", _EXPORT),
    (rb"\A\x89HDF", "an HDF5 file", "If it holds the data of an XDMF file, give that file"),
    (rb"(?i)\A\s*<(?:!DOCTYPE html|html)", "a web page", "Download the raw file instead"),
    (rb"\A%PDF", "a PDF document", _EXPORT),
    (rb"\APK\x03\x04", "a ZIP archive", _UNPACK),
    (rb"(?s)\A.{257}ustar", "a tar archive", _UNPACK),
    (rb"\A(?:BZh\d|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|\x1f\x8b)", "a compressed file", _UNPACK),
)
"""A pattern in the head of a file, what such a file is, and what to do with it."""
