"""Abaqus input files: flat, or with parts that an assembly places."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from insulate.errors import InputError, damaged
from insulate.io.files import numbers
from insulate.io.formats.abaqus.cards import Card, cards, expanded
from insulate.io.formats.abaqus.part import NODES, Members, Part, face_number
from insulate.mesh.conversion.arrays import boundary, multiplicity, sides
from insulate.mesh.conversion.elements import Elements, joined
from insulate.mesh.conversion.to_simplices import assemble

_GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "system")
_BLOCKS = ("part", "assembly", "instance")
_GAP = 1e-6  # of the extent: Abaqus/CAE writes coordinates in single precision

Selection = list[tuple[str | None, Members]]
"""Members, each with the instance that they are in; None is the scope that holds the set."""


@dataclass
class _Scope:
    """A part, an instance, or the model itself. Abaqus ignores the case of names."""

    name: str = ""
    part: Part = field(default_factory=Part)
    sets: dict[tuple[str, str], Selection] = field(default_factory=dict)
    placement: np.ndarray = field(default_factory=lambda: np.zeros((0, 7)))


def read(path: Path) -> Elements:
    text = expanded(path)
    model = _Model()
    last = ""
    for card in cards(text):
        model.take(card)
        last = card.keyword
    elements = model.elements()
    ending = text[text.rstrip().rfind("\n") + 1 :]
    if "element".startswith(last) and "**" not in ending:
        _require_whole(elements, "\n" in ending)
    return elements


class _Model:
    def __init__(self) -> None:
        self._root = self._scope = _Scope()
        self._parts: dict[str, _Scope] = {}
        self._instances: dict[str, _Scope] = {}
        self._open: list[str] = []
        self._spelling: dict[str, str] = {}

    def take(self, card: Card) -> None:
        keyword, options = card.keyword, card.options
        if keyword in _BLOCKS:
            self._begin(card)
        elif keyword.startswith("end") and keyword[3:] in _BLOCKS:
            self._open, self._scope = self._open[:-1], self._root
        elif keyword == "node":
            self._define("nset", card, [(None, self._scope.part.add_nodes(card))])
        elif keyword == "element":
            self._define("elset", card, [(None, self._scope.part.add_elements(card))])
        elif keyword in ("nset", "elset"):
            self._define(keyword, card, self._listed(card))
        elif keyword == "surface" and "name" in options:
            self._surface(card)
        elif keyword in _GENERATORS and (keyword != "system" or card.data.strip()):
            raise InputError(f"*{keyword.upper()} is not supported: list every node and element")

    def elements(self) -> Elements:
        if self._open:
            raise damaged(f"*End {self._open[-1].title()} is missing")
        if self._parts and not self._instances:
            raise damaged("it has parts, but no *Assembly with an *Instance of one")
        pieces = [self._root.part.elements()]
        for instance in self._instances.values():
            if len(self._instances) > 1:
                everything: Members = [own for _, own, _ in instance.part.cells]
                instance.part.regions.append((instance.name, everything))
            pieces.append(instance.part.elements())
            pieces[-1].points = _placed(pieces[-1].points, instance.placement)
        apart = joined(pieces)
        if len(self._instances) < 2:
            return apart
        elements = apart.welded(_GAP)
        shared = apart.used().sum() - elements.used().sum()
        elements.notes.append(
            f"The {len(self._instances)} instances were joined at {shared} coincident nodes. "
            "Faces that touch without matching nodes count as surface."
        )
        return elements

    def _begin(self, card: Card) -> None:
        self._open.append(card.keyword)
        name = card.options.get("name", "")
        if card.keyword == "part":
            self._scope = self._parts[name.lower()] = _Scope(name)
        elif card.keyword == "instance":
            source = self._parts.get(card.options.get("part", "").lower())
            if source is None:
                raise damaged(f"the part of the instance '{name}' is not defined")
            scope = _Scope(name, source.part.copy(), dict(source.sets), card.table(7))
            self._scope = self._instances[name.lower()] = scope

    def _define(self, kind: str, card: Card, selection: Selection) -> None:
        name = card.options.get(kind)
        if not name:
            return
        key = kind, name.lower()
        self._scope.sets[key] = self._scope.sets.get(key, []) + selection
        if "internal" in card.options:
            return
        name = self._spelling.setdefault(name.lower(), name)
        for instance, members in selection:
            if kind == "elset":
                self._part(instance).regions.append((name, members))
        if kind == "nset":
            self._add_surface(name, NODES, selection)

    def _surface(self, card: Card) -> None:
        kind = card.options.get("type", "element").lower()
        if kind not in ("element", "node") or "combine" in card.options:
            return
        words: dict[int | None, list[str]] = {}
        for word, *rest in card.lines():
            face = NODES if kind == "node" else face_number(rest[0] if rest else "")
            words.setdefault(face, []).append(word)
        for face, each in words.items():
            if face is not None:
                selection = self._select("nset" if kind == "node" else "elset", each, None)
                self._add_surface(card.options["name"], face, selection)

    def _add_surface(self, name: str, face: int, selection: Selection) -> None:
        for instance, members in selection:
            surfaces = self._part(instance).surfaces
            # A face may have its nodes in several listings of one set.
            earlier = [n for n, entry in enumerate(surfaces) if entry[:2] == (name, face)]
            surfaces.append(
                (name, face, members + (surfaces.pop(earlier[0])[2] if earlier else []))
            )

    def _listed(self, card: Card) -> Selection:
        instance = card.options.get("instance", "").lower() or None
        if "generate" in card.options:
            rows = card.table(3).astype(np.int64).tolist()
            return [(instance, [range(a, b + 1, max(step, 1)) for a, b, step in rows])]
        if not re.search(r"[^\d\s,]", card.data):
            return [(instance, [card.integers()])]
        return self._select(card.keyword, [w for line in card.lines() for w in line if w], instance)

    def _select(self, kind: str, words: list[str], instance: str | None) -> Selection:
        """Labels and names of sets, each of which may follow an instance's name and a dot."""
        selection: Selection = []
        labels: dict[str | None, list[str]] = {}
        for word in map(str.lower, words):
            prefix, _, rest = word.partition(".")
            owner, name = (prefix, rest) if rest and prefix in self._instances else (instance, word)
            if name.isdecimal():
                labels.setdefault(owner, []).append(name)
            elif (known := self._owner(owner).sets.get((kind, name))) is not None:
                selection += [(inner or owner, members) for inner, members in known]
            else:
                raise damaged(f"the set '{word}' is not defined")
        for owner, each in labels.items():
            selection.append((owner, [numbers(" ".join(each), f"*{kind}", np.int64)]))
        return selection

    def _owner(self, instance: str | None) -> _Scope:
        if instance is not None and instance not in self._instances:
            raise damaged(f"the instance '{instance}' is not defined")
        return self._scope if instance is None else self._instances[instance]

    def _part(self, instance: str | None) -> Part:
        return self._owner(instance).part


def _placed(points: np.ndarray, placement: np.ndarray) -> np.ndarray:
    """Translate, and then rotate about the axis through two points by an angle in degrees."""
    for line, row in enumerate(placement):
        start, axis, angle = row[:3], row[3:6] - row[:3], row[6]
        if line == 0 and not row[3:].any():
            points = points + start
        elif angle:
            if not axis.any():
                raise damaged("an instance's axis of rotation has no length")
            turn = Rotation.from_rotvec(angle * axis / np.linalg.norm(axis), degrees=True)
            points = start + (points - start) @ turn.as_matrix().T
    return points


def _require_whole(elements: Elements, line_ended: bool) -> None:
    """The format has no end mark, so a file that stops in its elements is judged by its mesh."""
    raw = assemble(elements)
    body = [block for block in elements.blocks if block.shape.dim == raw.cells.shape[1] - 1]
    unused = int((~Elements(elements.points, body).used()).sum())
    # Where elements are missing here and there, more than two outer facets meet.
    pinched = (multiplicity(sides(boundary(raw.cells))) > 2).any()
    many = (~elements.used()).sum() > max(10, len(elements.points) / 10)
    if many or (not line_ended and (unused or pinched)) or (unused and pinched):
        raise InputError(
            "the file seems to be cut off: it stops among its elements, and some are missing. "
            "If it is whole, add a last line that holds **"
        )
    if unused or pinched:
        sign = f"{unused} nodes belong to no cell" if unused else "the surface touches itself"
        elements.notes.append(f"The file stops among its elements, and {sign}. Is it whole?")
