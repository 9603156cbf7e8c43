"""Finished runs on disk, each in one file named by a hash of its inputs."""

from __future__ import annotations

import hashlib
import io
import re
import shutil
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, cast

import numpy as np
import polars as pl
import xarray as xr

from sscc_competition.competition.outcome import Record
from sscc_competition.disk import is_folder, is_link, replacing
from sscc_competition.errors import file_error

_NAME_LENGTH = 24
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_READERS: dict[str, Callable[[io.BytesIO], Any]] = {
    ".nc": io.BytesIO.getvalue,
    ".arrow": pl.read_ipc,
    ".npy": np.load,
}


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
        """Read a run. None if it is missing or damaged, since either is simply solved again."""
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


def packed(record: Record) -> bytes:
    """Pack a record as a zip of open formats. A pickle would run code when someone opens it."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, value in record.items():
            if isinstance(value, xr.Dataset):
                encoding = {
                    variable: {"zlib": True, "complevel": 1}
                    for variable in value.data_vars
                    if value[variable].size
                }
                archive.writestr(
                    f"{name}.nc",
                    bytes(_with_text_labels(value).to_netcdf(engine="netcdf4", encoding=encoding)),
                )
            elif isinstance(value, pl.DataFrame):
                archive.writestr(f"{name}.arrow", value.write_ipc(None).getvalue())
            else:
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, np.asarray(value), allow_pickle=False)
    return content.getvalue()


def unpacked(content: bytes) -> Record:
    """The record, with a dataset left as the bytes of its netCDF file."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        read = {
            Path(name).stem: _READERS[Path(name).suffix](io.BytesIO(archive.read(name)))
            for name in archive.namelist()
        }
    return cast(Record, read)


def _with_text_labels(dataset: xr.Dataset) -> xr.Dataset:
    """An empty list of names would otherwise be stored as numbers."""
    return dataset.assign_coords(
        {dim: dataset[dim].values.astype(str) for dim in dataset.indexes if dim != "hour"}
    )
