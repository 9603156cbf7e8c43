"""One run as an MPS file, for any other solver."""

from __future__ import annotations

import re
import shutil
import tempfile
import unicodedata
from collections.abc import Mapping
from pathlib import Path

import highspy
import numpy as np
import pandas as pd

from sscc_competition.disk import replacing
from sscc_competition.errors import file_error
from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.program import Program
from sscc_competition.solver.highs import TAKE_MODEL, quiet_highs, require


def write_mps(model: PeriodModel, program: Program, path: Path) -> None:
    """The fixed cost rides on a column held at 1, as solvers disagree on an offset's sign."""
    matrix, lp = program.matrix.tocsc(), highspy.HighsLp()
    height, width = matrix.shape
    lp.num_row_, lp.num_col_ = height, width + 1
    lp.col_cost_ = np.append(program.cost, model.constant)
    lp.col_lower_, lp.col_upper_ = np.append(program.lower, 1.0), np.append(program.upper, 1.0)
    lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
    lp.a_matrix_.start_ = np.append(matrix.indptr, matrix.nnz)
    lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indices, matrix.data
    if program.integer.any():
        lp.integrality_ = [highspy.HighsVarType(int(whole)) for whole in (*program.integer, False)]
    columns = {name: (one.names, one.columns) for name, one in model.variables.items()}
    rows = {name: (one.names, one.rows) for name, one in model.constraints.items()}
    lp.col_names_ = [*_names(model, columns, width), "fixed_cost"]
    lp.row_names_ = _names(model, rows, height)
    lp.model_name_ = _plain(model.period.name)

    highs = quiet_highs()
    require(highs.passModel(lp), TAKE_MODEL)
    # HiGHS picks the format by the file's ending, and does not say why a write failed.
    with tempfile.TemporaryDirectory() as folder:
        temporary = Path(folder) / "run.mps"
        require(highs.writeModel(str(temporary)), f"write the model to {temporary}")
        try:
            with replacing(path) as copy:
                shutil.copyfile(temporary, copy)
        except OSError as error:
            raise file_error(str(path), f"cannot be written: {error.strerror}.") from None


def _names(
    model: PeriodModel, groups: Mapping[str, tuple[pd.Index, np.ndarray]], count: int
) -> list[str]:
    """Such as `output.Ralco_U1.h7.152`. The last number keeps apart names that look alike."""
    names = [""] * count
    for group, (index, places) in groups.items():
        for label, row in zip(_labels(model, index), places, strict=True):
            stem = f"{group}.{_plain(label)}"
            for hour, place in enumerate(np.atleast_1d(row).tolist()):
                if place >= 0:
                    names[place] = f"{stem}.h{hour}.{place}" if row.ndim else f"{stem}.{place}"
    return names


def _labels(model: PeriodModel, index: pd.Index) -> list[str]:
    if index.name == "offer":
        offers = model.offers
        parts = [offers.unit, offers.product, np.where(offers.offline, "offline", offers.direction)]
    elif index.name == "requirement":
        labels = "product", "direction", "zone", "name"
        parts = [model.requirements[name].values for name in labels]
    else:
        return list(index)
    return [" ".join(filter(None, (part[at] for part in parts))) for at in index]


def _plain(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode("ascii")
    return re.sub(r"\W+", "_", letters)[:80]
