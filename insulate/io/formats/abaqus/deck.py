"""Abaqus input files: flat, or with parts that an assembly places."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from insulate.errors import InputError, damaged
from insulate.io.files import as_integers, numbers
from insulate.io.formats.abaqus.cards import GENERATORS, Card, cards, expanded, in_full
from insulate.io.formats.abaqus.part import NODES, Members, Part, face_number
from insulate.io.formats.truncation import require_whole
from insulate.mesh.conversion.elements import MAX_COORDINATE, Elements, joined

_BLOCKS = ("part", "assembly", "instance")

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
        require_whole(elements, "\n" in ending, "**")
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
        elif keyword in GENERATORS and (keyword != "system" or card.data.strip()):
            raise InputError(f"*{keyword.upper()} is not supported: list every node and element")

    def elements(self) -> Elements:
        if self._open:
            raise damaged(f"*End {self._open[-1].title()} is missing")
        if self._parts and not self._instances:
            raise damaged("it has parts, but no *Assembly with an *Instance of one")
        pieces = [self._root.part.elements()]
        for instance in self._instances.values():
            if len(self._instances) > 1:
                instance.part.regions[instance.name] = [own.labels for own in instance.part.cells]
            pieces.append(instance.part.elements())
            pieces[-1].points = _placed(pieces[-1].points, instance.placement)
        return joined(pieces)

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
        self._scope.sets[key] = _each_once(self._scope.sets.get(key, []) + selection)
        if "internal" in card.options:
            return
        name = self._spelling.setdefault(name.lower(), name)
        if kind == "nset":
            self._add_surface(name, NODES, selection)
        else:
            for instance, members in selection:
                regions = self._part(instance).regions
                regions[name] = regions.get(name, []) + members

    def _surface(self, card: Card) -> None:
        kind = in_full(card.options.get("type", "element"), ("element", "node"))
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
            surfaces[name, face] = surfaces.get((name, face), []) + members

    def _listed(self, card: Card) -> Selection:
        # A deck that was flattened may still name the instance that its mesh came from.
        instance = (card.options.get("instance", "").lower() or None) if self._instances else None
        if card.keyword == "nset" and "elset" in card.options:
            words = [card.options["elset"], *(word for line in card.lines() for word in line)]
            elements = self._select("elset", [word for word in words if word], instance)
            return [(owner, self._part(owner).nodes_of(members)) for owner, members in elements]
        if "generate" in card.options:
            rows = as_integers(card.table(3), f"*{card.keyword}").tolist()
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
            if rest and not self._instances and (kind, word) not in self._scope.sets:
                name = rest  # after the name of an instance that a flat deck no longer has
            if name.isdecimal():
                labels.setdefault(owner, []).append(name)
            elif (known := self._owner(owner).sets.get((kind, name))) is not None:
                selection += [(inner or owner, members) for inner, members in known]
            else:
                raise damaged(f"the set '{word}' is not defined")
        for owner, each in labels.items():
            selection.append((owner, [numbers(" ".join(each), f"*{kind}", np.int64)]))
        return _each_once(selection)

    def _owner(self, instance: str | None) -> _Scope:
        if instance is not None and instance not in self._instances:
            raise damaged(f"the instance '{instance}' is not defined")
        return self._scope if instance is None else self._instances[instance]

    def _part(self, instance: str | None) -> Part:
        return self._owner(instance).part


def _each_once(selection: Selection) -> Selection:
    """Drop repeats, since sets that list each other would otherwise grow exponentially."""
    return list({(owner, id(members)): (owner, members) for owner, members in selection}.values())


def _placed(points: np.ndarray, placement: np.ndarray) -> np.ndarray:
    """Translate, and then rotate about the axis through two points by an angle in degrees."""
    if not (np.abs(placement) < MAX_COORDINATE).all():
        raise damaged("an instance's position is not finite")
    for line, row in enumerate(placement):
        start, axis, angle = row[:3], row[3:6] - row[:3], row[6]
        if line == 0 and not row[3:].any():
            points = points + start
        elif angle:
            if not np.linalg.norm(axis):
                raise damaged("an instance's axis of rotation has no length")
            turn = Rotation.from_rotvec(angle * axis / np.linalg.norm(axis), degrees=True)
            points = start + (points - start) @ turn.as_matrix().T
    return points
