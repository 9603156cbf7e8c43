"""Finished runs on disk, each in one file named by a hash of its inputs."""

from __future__ import annotations

import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import xarray as xr

# Arrays, frames and datasets by name: what a run leaves behind.
Record = dict[str, Any]


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which then takes the place of `path` whole or not at all."""
    draft = path.with_name(f"{path.name}.draft")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def packed(record: Record) -> bytes:
    """A zip of open formats. Not a pickle, which would run code when someone else opens it."""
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
                    np.save(member, value, allow_pickle=False)
    return content.getvalue()


def unpacked(content: bytes) -> Record:
    """The record, with a dataset left as the bytes of its netCDF file."""
    readers = {".nc": io.BytesIO.getvalue, ".arrow": pl.read_ipc, ".npy": np.load}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {
            Path(name).stem: readers[Path(name).suffix](io.BytesIO(archive.read(name)))  # type: ignore[operator]
            for name in archive.namelist()
        }


def _with_text_labels(dataset: xr.Dataset) -> xr.Dataset:
    """An empty list of names would otherwise be stored as numbers."""
    return dataset.assign_coords(
        {dim: dataset[dim].values.astype(str) for dim in dataset.dims if dim != "hour"}
    )


class RunStore:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def get(self, model_key: str, run_key: str) -> Record | None:
        """None for a run that is missing or damaged: either is simply done again."""
        try:
            return unpacked(self._path(model_key, run_key).read_bytes())
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
            return None

    def put(self, model_key: str, run_key: str, content: bytes) -> None:
        with replacing(self._path(model_key, run_key)) as draft:
            draft.write_bytes(content)

    def _path(self, model_key: str, run_key: str) -> Path:
        return self._folder / model_key[:24] / f"{run_key[:24]}.zip"
