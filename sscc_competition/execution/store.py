"""Finished runs on disk, each in one file named by a hash of its inputs."""

from __future__ import annotations

import hashlib
import re
import shutil
from collections.abc import Iterable
from pathlib import Path

from sscc_competition.case.disk import is_folder, is_link, replacing
from sscc_competition.errors import file_error

_NAME_LENGTH = 24
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class RunStore:
    """A file is a packed record, then a checksum that ties it to its keys."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        # Replacing such a link would silently cut the study off from hours of stored runs.
        for path in (folder, *(folder.iterdir() if is_folder(folder) else ())):
            if is_link(path):
                message = "is a link, and a study writes only inside its folder. Remove the link."
                raise file_error(str(path), message)

    def get(self, model_key: str, run_key: str) -> bytes | None:
        """None for a run that is missing or damaged: either is simply done again."""
        try:
            stored = self._path(model_key, run_key).read_bytes()
        except OSError:
            return None
        content, checksum = stored[:-_CHECKSUM_BYTES], stored[-_CHECKSUM_BYTES:]
        return content if checksum == _checksum(model_key, run_key, content) else None

    def put(self, model_key: str, run_key: str, content: bytes) -> None:
        with replacing(self._path(model_key, run_key)) as temporary:
            temporary.write_bytes(content + _checksum(model_key, run_key, content))

    def count(self) -> int:
        """How many models have runs here."""
        return len(list(self._folder.glob("*/")))

    def keep_only(self, model_keys: Iterable[str]) -> None:
        kept = {key[:_NAME_LENGTH] for key in model_keys}
        for folder in self._folder.glob("*/"):
            if folder.name not in kept and re.fullmatch(f"[0-9a-f]{{{_NAME_LENGTH}}}", folder.name):
                shutil.rmtree(folder, ignore_errors=True)

    def _path(self, model_key: str, run_key: str) -> Path:
        return self._folder / model_key[:_NAME_LENGTH] / f"{run_key[:_NAME_LENGTH]}.zip"


def _checksum(model_key: str, run_key: str, content: bytes) -> bytes:
    return hashlib.sha256(f"{model_key}{run_key}".encode() + content).digest()
