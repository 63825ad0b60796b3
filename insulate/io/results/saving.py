"""Saving solutions and sweeps in a folder, and opening them again."""

import json
import zipfile
import zlib
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from insulate.errors import InputError
from insulate.insulation import make_problem
from insulate.io.results import exports
from insulate.io.results.archive import (
    FORMAT,
    mismatch,
    plain,
    read_archive,
    require_format,
    write_archive,
)
from insulate.io.results.folder import (
    CHECKPOINT,
    COAT_FILES,
    FRAMES,
    OURS,
    RESULT,
    SUMMARY,
    check_folder,
    staged,
)
from insulate.io.results.migrations import upgraded
from insulate.mesh.geometry.sampling import at_vertices
from insulate.mesh.geometry.surface import Patch
from insulate.model.answer import Answer
from insulate.model.coat import Coat
from insulate.model.own_physics import described, stand_ins
from insulate.model.scales import Scales
from insulate.model.solution import FIELDS, SweepTable
from insulate.runtime import termination
from insulate.runtime.parallel import Comm, from_root, on_root

_AS_FIELDS = ("source", "film")  # a function is saved by its values at the vertices


def as_json(outcome: Answer | SweepTable, **more: Any) -> str:
    return json.dumps(more | outcome.summary(), indent=2, default=plain, allow_nan=False)


def save_solution(solution: Answer, folder: Path, overwrite: bool) -> None:
    """Everything but the pictures. Collective."""
    body = solution.body
    check_folder(folder, body.comm, overwrite)
    with staged(folder, body.comm, replaces=OURS) as scratch:
        functions = {name: getattr(solution, name) for name in FIELDS} | solution.more_fields
        values = {name: function.x.array for name, function in functions.items()}
        values |= exports.fields_in_celsius(solution)
        problem, conditions = solution.problem, described(solution.problem.conditions())
        if callable(problem.source):
            values["source"] = at_vertices(body, problem.source, "the source")
        if problem.varying_resistance is not None:
            values["film"] = problem.nodal_resistance
        record = {
            "kind": "result",
            "mass": solution.mass,
            "conditions": conditions,
            "solution": solution.record(),
            "frames_crc32": from_root(
                body.comm, lambda: _write_frames(solution.frames, scratch / FRAMES)
            ),
        }
        if solution.coat is not None:
            record["stamp"] = stamp = _checksum_of({"mass": solution.mass, **solution.values})
            record["coats"] = _write_coats(solution, scratch, stamp)
        write_archive(scratch / RESULT, body, values, record)
        on_root(body.comm, lambda: _write_summary(solution, scratch))
        exports.export_solution(solution, scratch)
    _advise_plotting(folder)


def _write_coats(solution: Answer, folder: Path, stamp: str) -> dict[str, str]:
    """Write the coats, and return the file of each. One that is its own twin is written once."""
    files: dict[str, str] = {}
    for name, file in COAT_FILES.items():
        if (coat := getattr(solution, name)) is None:
            continue
        files[name] = files["coat"] if files and coat is solution.coat else file
        if files[name] == file:
            values = {key: function.x.array for key, function in coat.fields.items()}
            values |= exports.fields_in_celsius(solution, coat)
            record = {"kind": "coat", "file": file, "stamp": stamp}
            write_archive(folder / file, coat.body, values, record)
    return files


def _read_coats(file: Path, record: dict[str, Any], comm: Comm) -> dict[str, Coat]:
    files, coats = record.get("coats", {}), {}
    for name in dict.fromkeys(files.values()):
        if name not in COAT_FILES.values():
            raise InputError(f"{file} is damaged")
        if not from_root(comm, (path := file.with_name(name)).exists):
            raise InputError(f"{path} is missing")
        archive = read_archive(path, comm)
        if (archive.record.get("file"), archive.record.get("stamp")) != (name, record["stamp"]):
            raise InputError(f"{path} belongs to another result")
        archive.fields.pop(exports.CELSIUS, None)
        functions = {key: archive.body.function(each, key) for key, each in archive.fields.items()}
        coats[name] = Coat(archive.body, functions)
    return {key: coats[name] for key, name in files.items()}


def save_table(table: SweepTable, folder: Path, overwrite: bool) -> None:
    check_folder(folder, table.comm, overwrite)
    with staged(folder, table.comm, replaces=OURS) as scratch:
        on_root(table.comm, lambda: _write_summary(table, scratch))
        on_root(table.comm, lambda: exports.write_rows(scratch / "sweep.csv", table.rows))
    _advise_plotting(folder)


def _advise_plotting(folder: Path) -> None:
    termination.advise(f"The result is saved in {folder}, and `insulate plot` draws its pictures.")


def _write_summary(outcome: Answer | SweepTable, folder: Path) -> None:
    """A sweep is reopened from it, and so gets a checksum."""
    is_sweep = isinstance(outcome, SweepTable)
    record = json.loads(as_json(outcome, format=FORMAT, kind="sweep" if is_sweep else "result"))
    if is_sweep:
        record["crc32"] = _checksum_of(record)
    (folder / SUMMARY).write_text(json.dumps(record, indent=2) + "\n")


def _checksum_of(record: dict[str, Any]) -> str:
    """A checksum of the values alone, so that line endings and indentation may change."""
    return f"{zlib.crc32(json.dumps(record, sort_keys=True).encode()):08x}"


def _write_frames(frames: list[Patch], path: Path) -> int | None:
    """Write any frames, and return the checksum of their file."""
    arrays: dict[str, Any] = {}
    for number, frame in enumerate(frames):
        parts = {"points": frame.points, "cells": frame.cells, **frame.values}
        arrays |= {f"{name}_{number}": array for name, array in parts.items()}
    if not arrays:
        return None
    np.savez_compressed(path, **arrays)
    return zlib.crc32(path.read_bytes())


def _read_frames(path: Path, checksum: int | None) -> list[Patch]:
    if not path.exists():
        return []
    try:
        if checksum not in (None, zlib.crc32(path.read_bytes())):
            raise ValueError(checksum)
        with np.load(path, allow_pickle=False) as arrays:
            return [
                Patch(
                    arrays[f"points_{number}"],
                    arrays[f"cells_{number}"],
                    {name: arrays[f"{name}_{number}"] for name in ("thickness", "gap")},
                )
                for number in range(len(arrays) // 4)
            ]
    except (ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path} is damaged. Without it, the result still opens.") from None


def load(path: Path, comm: Comm) -> tuple[type, dict[str, Any]]:
    """Whether a `Answer` or a `SweepTable` is saved there, and its fields. Collective."""
    file = from_root(comm, lambda: _find(path))
    try:
        if file.suffix == ".json":
            return SweepTable, from_root(comm, lambda: _read_table(file)) | {"comm": comm}
        archive = read_archive(file, comm)
        body, record = archive.body, upgraded(archive.record, archive.version)
        if record["kind"] != "result":
            raise InputError(f"{file} is a checkpoint. Finish its run with --resume.")
        frames = file.with_name(FRAMES), record["frames_crc32"]
        archive.fields.pop(exports.CELSIUS, None)  # it is there for ParaView alone
        functions = {name: body.function(each, name) for name, each in archive.fields.items()}
        keywords = {key: stand_ins(each, key) for key, each in record["conditions"].items()}
        keywords |= {key: functions.pop(key) for key in _AS_FIELDS if key in functions}
        return Answer, {
            "problem": make_problem(body, record["mass"], **keywords),
            **{name: functions.pop(name) for name in FIELDS},
            "more_fields": functions,
            **_read_coats(file, record, comm),
            **_fields_from(record["solution"], Answer),
            "frames": on_root(comm, lambda: _read_frames(*frames)) or [],
        }
    except (KeyError, TypeError):
        raise InputError(f"{file} is damaged") from None


def _find(path: Path) -> Path:
    folder = path.parent if path.name in OURS and path.is_file() else path
    for candidate in (folder / RESULT, folder / SUMMARY, folder / CHECKPOINT, path):
        if candidate.is_file():
            return candidate
    raise InputError(
        f"{path} holds no saved result" if path.exists() else f"{path}: no such folder"
    )


def _read_table(file: Path) -> dict[str, Any]:
    try:
        record = json.loads(file.read_bytes())
        require_format(file, record["format"])
        if record["kind"] != "sweep":
            raise InputError(f"{file.with_name(RESULT)} is missing")
        checksum = record.pop("crc32", None)
        if checksum != (None if record["format"] == 1 else _checksum_of(record)):
            raise mismatch(file)
        return _fields_from(upgraded(record, record["format"]), SweepTable)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{file} was not written by insulate, or is damaged") from None


def _fields_from(record: dict[str, Any], kind: type) -> dict[str, Any]:
    known = {item.name: record[item.name] for item in fields(kind) if item.name in record}
    return known | {"scales": record["scales"] and Scales(**record["scales"])}
