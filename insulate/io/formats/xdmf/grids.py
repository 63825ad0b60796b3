"""The XML of an XDMF file: its grids, and their arrays, which are read on demand."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import h5py
import numpy as np

from insulate.errors import InputError, damaged
from insulate.io.files import load, numbers, parse_xml


@dataclass
class Grid:
    name: str
    kind: str
    """The topology type, in lower case."""
    width: int | None
    """Nodes per cell, where the file says."""
    base: int
    """The number of the first point."""
    topology: Any
    """An array or an HDF5 data set, as are the points and the cell data."""
    points: Any
    cell_data: dict[str, Any]
    whole: int
    """The index of the domain's top-level grid that this one is a part of."""


@contextmanager
def open_grids(path: Path) -> Iterator[list[Grid]]:
    """Open the grids that have cells. A time series gives the grids of its first step."""
    root = parse_xml(load(path))
    domain = root.find("Domain")
    if root.tag != "Xdmf" or domain is None:
        raise InputError("this is not an XDMF file: it has no Xdmf element with a Domain")
    with ExitStack() as stack:
        document = _Document(path, root, stack)
        found = [
            document.grid(leaf, whole)
            for whole, top in enumerate(domain.findall("Grid"))
            for leaf in _leaves(top)
        ]
        yield [grid for grid in found if grid is not None]


def _leaves(grid: Element) -> list[Element]:
    children = grid.findall("Grid")
    if grid.get("CollectionType", "").lower() == "temporal":
        children = children[:1]
    return [leaf for child in children for leaf in _leaves(child)] if children else [grid]


def _integer(text: str) -> int:
    if not re.fullmatch(r"\s*\d{1,18}\s*", text):
        raise damaged(f"'{text}' is not a count")
    return int(text)


class _Document:
    def __init__(self, path: Path, root: Element, stack: ExitStack) -> None:
        self._path, self._root, self._stack = path, root, stack
        self._arrays: dict[Element, Any] = {}
        self._files: dict[str, h5py.File] = {}

    def grid(self, element: Element, whole: int) -> Grid | None:
        topology = self._part(element, "Topology")
        if topology is None:  # results on another grid's cells
            return None
        geometry = self._part(element, "Geometry")
        kind = topology.get("TopologyType", topology.get("Type", "")).lower()
        if "mesh" in kind:
            raise InputError(f"structured grids ({kind}) are not supported")
        width = topology.get("NodesPerElement")
        cell_data = {
            attribute.get("Name", ""): self._array(item)
            for attribute in element.findall("Attribute")
            if attribute.get("Center", "").lower() == "cell"
            for item in attribute.findall("DataItem")[:1]
            if item.get("ItemType", "Uniform") == "Uniform"
        }
        return Grid(
            element.get("Name", str(whole + 1)),
            kind,
            _integer(width) if width else None,
            _integer(topology.get("BaseOffset", "0")),
            self._array(topology.find("DataItem")),
            self._points(geometry),
            cell_data,
            whole,
        )

    def _part(self, grid: Element, tag: str) -> Element | None:
        """A grid's Topology or Geometry, its own or the one that it refers to."""
        own = grid.find(tag)
        if own is not None:
            return self._resolved(own)
        for include in grid.findall("{*}include") if tag == "Geometry" else ():
            target = self._find(include.get("xpointer", "").removeprefix("xpointer(")[:-1])
            if target is not None and target.tag == tag:
                return target
        return None

    def _find(self, xpath: str) -> Element | None:
        # DOLFINx writes the names of grids into its pointers as they are.
        try:
            return self._root.find("." + xpath.strip().removeprefix("/Xdmf"))
        except (SyntaxError, KeyError, TypeError, ValueError):
            raise InputError(f"the reference '{xpath}' is not supported") from None

    def _resolved(self, element: Element) -> Element:
        reference = element.get("Reference")
        if reference is None:
            return element
        target = self._find((element.text or "") if reference == "XML" else reference)
        if target is None or target.get("Reference"):
            raise damaged(f"the reference of a {element.tag} leads to no data")
        return target

    def _points(self, geometry: Element | None) -> Any:
        if geometry is None:
            raise damaged("a grid has no Geometry")
        kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        arrays = [self._array(item) for item in geometry.findall("DataItem")]
        if kind in ("X_Y", "X_Y_Z") and len(arrays) == len(kind.split("_")):
            if len({array.size for array in arrays}) == 1:
                return np.column_stack([np.ravel(array) for array in arrays])
        elif kind in ("XY", "XYZ") and len(arrays) == 1:
            if arrays[0].ndim == 2 and arrays[0].shape[1] in (2, 3):
                return arrays[0]
            if arrays[0].size % len(kind) == 0:
                return np.reshape(arrays[0], (-1, len(kind)))
        raise InputError(f"the Geometry of type {kind} does not hold a list of points")

    def _array(self, item: Element | None) -> Any:
        if item is None:
            raise damaged("a Topology has no DataItem")
        item = self._resolved(item)
        if item not in self._arrays:
            self._arrays[item] = self._load(item)
        return self._arrays[item]

    def _load(self, item: Element) -> Any:
        form, text = item.get("Format", "XML").upper(), (item.text or "").strip()
        if item.get("ItemType", "Uniform") != "Uniform" or form not in ("XML", "HDF"):
            raise InputError("only uniform DataItems, in XML or HDF5, are supported")
        array = self._data_set(text) if form == "HDF" else numbers(text, "a DataItem")
        shape = [_integer(length) for length in item.get("Dimensions", "").split()]
        if shape and array.size != np.prod(shape, dtype=object):
            raise damaged(f"a DataItem holds {array.size} numbers, and its Dimensions are {shape}")
        return array.reshape(shape) if form == "XML" and shape else array

    def _data_set(self, address: str) -> h5py.Dataset:
        name, _, key = address.rpartition(":")
        if name not in self._files:
            # Files that were moved together may still hold the path that they were written to.
            places = [self._path.parent / name, self._path.parent / Path(name).name]
            place = next((place for place in places if place.is_file()), None)
            if place is None:
                raise InputError(f"its data file '{name}' is missing")
            try:
                self._files[name] = self._stack.enter_context(h5py.File(place, "r"))
            except OSError as error:
                raise InputError(
                    f"its data file '{name}' is cut off or unreadable: {error}"
                ) from None
        data = self._files[name].get(key)
        if not isinstance(data, h5py.Dataset) or data.dtype.kind not in "iufb" or not data.ndim:
            raise InputError(f"its data file '{name}' has no array '{key}'")
        return data
