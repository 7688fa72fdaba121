"""Putting the demo's files into a folder without costing anyone their own."""

import json
from hashlib import sha256
from pathlib import Path

from varsleuth.book.folder import SETTINGS_FILE
from varsleuth.core.errors import BadInput, RunFailed

RECORD = Path(".varsleuth", "demo.json")
"""The checksums of what the demo wrote, by which it later knows its own files from the user's."""

_ELSEWHERE = "Give the demo a folder of its own with --book."


def place_files(folder: Path, files: dict[str, bytes]) -> None:
    """Write `files` under `folder`, and remove those of an earlier demo that are no longer among them.

    Nothing is touched if that would replace or remove a file that the demo did not write, or that was edited since.
    """
    try:
        recorded = _recorded(folder)
        wanted = {name: sha256(content).hexdigest() for name, content in files.items()}
        present = {name: _checksum(folder / name) for name in recorded | wanted if (folder / name).exists()}
        foreign = [name for name, found in present.items() if found not in (wanted.get(name), *recorded.get(name, ()))]
        is_demo = SETTINGS_FILE in recorded or present.get(SETTINGS_FILE) == wanted[SETTINGS_FILE]
        _refuse(folder, sorted(foreign), list(files), is_demo)

        # Recording both versions first lets a demo that is killed halfway be run again.
        _record(folder, {name: [*recorded.get(name, []), wanted.get(name, "")] for name in recorded | wanted})
        for name in present.keys() - wanted.keys():
            (folder / name).unlink()
        for name, content in files.items():
            if present.get(name) != wanted[name]:
                _write(folder, name, content)
        _record(folder, {name: [checksum] for name, checksum in wanted.items()})
    except OSError as error:
        raise RunFailed(f"Could not write the demo to {folder}: {error.strerror}. {_ELSEWHERE}") from error


def _refuse(folder: Path, foreign: list[str], names: list[str], is_demo: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise BadInput(f"{folder}: this is a file. {_ELSEWHERE}")
    if is_demo:
        mend = "Run the book as it is with `varsleuth run`, or delete the file to get the demo's back."
        problems = [f"{folder / name}: this was edited, and the demo would overwrite it. {mend}" for name in foreign]
    elif marks := [name for name in (SETTINGS_FILE, "warehouse.duckdb") if (folder / name).exists()]:
        problems = [f"{folder}: this folder holds another book (it has {marks[0]}). {_ELSEWHERE}"]
    else:
        # Files already in these folders would be read as the demo's inputs, or replaced by its reports.
        shared = sorted({name.partition("/")[0] for name in names if "/" in name} | {"reports"})
        taken = [name for name in shared if (folder / name).is_file() or any((folder / name).glob("*"))]
        problems = [f"{folder / name}: the demo needs this name. {_ELSEWHERE}" for name in [*foreign, *taken]]
    if problems:
        raise BadInput(*problems)


def _checksum(file: Path) -> str:
    return sha256(file.read_bytes()).hexdigest() if file.is_file() else "not a file"


def _recorded(folder: Path) -> dict[str, list[str]]:
    try:
        record = {str(name): list(checksums) for name, checksums in json.loads((folder / RECORD).read_bytes()).items()}
    except (OSError, ValueError, AttributeError, TypeError):
        return {}
    return {name: record[name] for name in record if (folder / name).resolve().is_relative_to(folder.resolve())}


def _record(folder: Path, checksums: dict[str, list[str]]) -> None:
    _write(folder, str(RECORD), json.dumps(checksums, indent=1).encode())


def _write(folder: Path, name: str, content: bytes) -> None:
    draft = folder / RECORD.with_suffix(".part")
    for file in (draft, folder / name):
        file.parent.mkdir(parents=True, exist_ok=True)
    draft.write_bytes(content)
    draft.replace(folder / name)
