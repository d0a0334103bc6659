"""The hidden list, kept in each output folder, of what fieldscale wrote there and from what."""

import hashlib
import json
import zlib
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any, NamedTuple

from fieldscale.io.results.model.basis import basis_of
from fieldscale.io.results.safekeeping.known_results import MODEL_FILE, known_results

MANIFEST = ".fieldscale-files.json"
WHOLE_FOLDER = "."
_FORMAT_VERSION = 2
_DIGEST = "sha256"
_FORMAT_1_BYTES = 1 << 20  # format 1 took a checksum of only this much of a file


class OriginRecord(NamedTuple):
    """A file that a result was made from, as the result's manifest stores it.

    Attributes:
        relative: Its path from the result's folder.
        fingerprint: What it held when it was read.
        absolute: Its full path at that time, or "" if it lay in the result's folder.
    """

    relative: str
    fingerprint: str
    absolute: str = ""


@dataclass(frozen=True)
class Manifest:
    """What fieldscale wrote in one folder. Files are named by their paths from that folder.

    Attributes:
        outputs: For each `out` ("." for the folder itself, or a file's name), the fingerprint of
            each of its files. The QGIS plugin and the earlier releases read this too.
        made_from: The origins of each file that has any.
        replaced: For each model or map, the fingerprints of the contents that it had earlier.
    """

    outputs: dict[str, dict[str, str]] = field(default_factory=dict)
    made_from: dict[str, list[OriginRecord]] = field(default_factory=dict)
    replaced: dict[str, list[str]] = field(default_factory=dict)

    @property
    def files(self) -> dict[str, str]:
        """The fingerprint of each file of every output."""
        return {name: mark for files in self.outputs.values() for name, mark in files.items()}


def read_manifest(folder: Path) -> Manifest:
    """Return the manifest of `folder`. A missing or damaged one claims nothing."""
    try:
        return _parsed(folder, json.loads((folder / MANIFEST).read_text(encoding="utf-8")))
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return Manifest()


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Replace the manifest of `folder` in one step."""
    draft = folder / f"{MANIFEST}.new"
    content = {
        "format_version": _FORMAT_VERSION,
        "outputs": manifest.outputs,
        "made_from": {
            name: [record._asdict() for record in records]
            for name, records in manifest.made_from.items()
            if records
        },
        "replaced": manifest.replaced,
    }
    try:
        draft.write_text(json.dumps(content, indent=1, sort_keys=True), encoding="utf-8")
        draft.replace(folder / MANIFEST)
    finally:
        draft.unlink(missing_ok=True)


def origins_by_name(
    folder: Path, output: dict[str, str], files: dict[str, str]
) -> dict[str, list[OriginRecord]]:
    """Return the origins, among a folder's `files`, of the known results in one `output`."""
    return {
        name: [OriginRecord(origin, files[origin]) for origin in result.origins]
        for result in known_results(folder, output, files).values()
        for name in result.files
    }


def stays_inside(folder: Path, name: str) -> bool:
    """Tell whether a listed name lies in `folder`. A list may have come from someone else."""
    if PureWindowsPath(name).anchor or ".." in PurePosixPath(name.replace("\\", "/")).parts:
        return False
    return (folder / name).parent.resolve().is_relative_to(folder.resolve())


def fingerprint(path: Path) -> str:
    """Return a digest of the whole file, or of what later results rest on if it is a model."""
    if path.name == MODEL_FILE:
        return f"{_DIGEST}:{hashlib.new(_DIGEST, basis_of(path.read_bytes())).hexdigest()}"
    with path.open("rb") as file:
        return f"{_DIGEST}:{hashlib.file_digest(file, _DIGEST).hexdigest()}"


def is_digest(mark: str) -> bool:
    """Tell whether a fingerprint is one of `fingerprint`'s, and not a checksum of format 1."""
    return mark.startswith(_DIGEST)


def has_fingerprint(path: Path, mark: str) -> bool:
    """Tell whether `path` is a file with this fingerprint, which may be one of format 1."""
    if not path.is_file():
        return False
    if is_digest(mark):
        return fingerprint(path) == mark
    with path.open("rb") as file:
        return mark == f"{path.stat().st_size}:{zlib.crc32(file.read(_FORMAT_1_BYTES)):08x}"


def _parsed(folder: Path, content: Any) -> Manifest:
    outputs = {
        output: {name: str(mark) for name, mark in files.items() if stays_inside(folder, name)}
        for output, files in content["outputs"].items()
    }
    if "made_from" not in content:
        return _migrated(folder, Manifest(outputs))
    made_from = {
        name: [OriginRecord(*(str(each[key]) for key in OriginRecord._fields)) for each in records]
        for name, records in content["made_from"].items()
        if stays_inside(folder, name)
    }
    replaced = {name: list(map(str, marks)) for name, marks in content["replaced"].items()}
    return Manifest(outputs, made_from, replaced)


def _migrated(folder: Path, manifest: Manifest) -> Manifest:
    """Add the origins that format 1 did not record, as far as the files' names tell them."""
    made_from: dict[str, list[OriginRecord]] = {}
    files, model = manifest.files, folder / MODEL_FILE
    if MODEL_FILE in files and has_fingerprint(model, files[MODEL_FILE]):
        files[MODEL_FILE] = fingerprint(model)  # a checksum would count the version and the notes
    for output in manifest.outputs.values():
        made_from |= origins_by_name(folder, output, files)
    return Manifest(manifest.outputs, made_from)
