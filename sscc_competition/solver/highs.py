"""The one place that talks to HiGHS."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from sscc_competition.errors import SolveError
from sscc_competition.model.program import Program, Solution
from sscc_competition.solver.conditioning import Scaling, perturbed_costs
from sscc_competition.solver.interrupt import interruptible
from sscc_competition.solver.log import Log

AT_LOWER, BASIC, AT_UPPER = 0, 1, 2
_STATUSES = np.array([highspy.HighsBasisStatus(code) for code in range(3)], dtype=object)
_Status = highspy.HighsModelStatus
_SCALING, _NO_SCALING, _EQUILIBRATION = "simplex_scale_strategy", 0, 2
# HiGHS would refactorise the basis only every 1,000 steps or so, which is too seldom.
_TUNED = {_SCALING: _NO_SCALING, "simplex_update_limit": 200}
_DEVEX = _TUNED | {"simplex_dual_edge_weight_strategy": 1}
_STEEPEST_EDGE = _TUNED | {"simplex_dual_edge_weight_strategy": 2}
_PRIMAL = _DEVEX | {"simplex_strategy": 4}
# Beside our own margins, only enough of HiGHS's perturbation to keep a long run from stalling.
_PERTURBED = {"dual_simplex_cost_perturbation_multiplier": 0.01}
_STEP_LIMIT, _NO_LIMIT, _LEAST_STEPS = "simplex_iteration_limit", highspy.kHighsIInf, 1000
# On a smaller model, presolve takes longer than it saves, unless most of it is held.
_PRESOLVED_ROWS = 35_000
TAKE_MODEL = "take the model, which may hold a number too large for it"


class Infeasible(SolveError):
    """No schedule meets the constraints."""


class Unfinished(SolveError):
    """The method used up its steps, or lost its way."""


@dataclass(frozen=True)
class Basis:
    columns: np.ndarray
    rows: np.ndarray


def require(status: highspy.HighsStatus, action: str) -> None:
    """HiGHS reports a failure only by what it returns, and carries on with what it had."""
    if status == highspy.HighsStatus.kError:
        raise SolveError(f"HiGHS could not {action}.")


def set_options(highs: Any, options: Mapping[str, object]) -> None:
    for name, value in options.items():
        require(highs.setOptionValue(name, value), f"set {name} to {value}")


def quiet_highs() -> Any:
    """Untyped, as highspy's type stubs lack several of the methods used here."""
    highs = highspy.Highs()
    set_options(highs, {"output_flag": False})
    return highs


def pass_program(highs: Any, program: Program) -> None:
    matrix = program.matrix.tocsc()
    status = highs.passModel(
        *matrix.shape[::-1],
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        program.integer,
    )
    require(status, TAKE_MODEL)


class Highs:
    """A live instance. Loading forgets all history, so runs cannot affect one another."""

    def __init__(self, log: Log | None = None) -> None:
        self._highs, self._log = quiet_highs(), log or Log()
        self._converted: tuple[bytes, Any] = b"", None
        self._matrix: Any = None
        self._scaling: Scaling

    def release(self) -> None:
        """Free the last run's memory, which would add up over the steps of a period."""
        self._highs = quiet_highs()

    def load(self, program: Program, basis: Basis | None = None, rescaled: bool = False) -> None:
        """HiGHS drops any spare basic columns. `rescaled` makes it choose other ones."""
        # Most runs share one matrix, which is then scaled once.
        if program.matrix is not self._matrix or not self._scaling.suits(program):
            self._matrix, self._scaling = program.matrix, Scaling.of(program)
        self._program, self._start, self._scaled = program, basis, self._scaling.apply(program)
        pass_program(self._highs, self._scaled)
        if basis is not None:
            set_options(self._highs, {_SCALING: _EQUILIBRATION if rescaled else _NO_SCALING})
            require(self._highs.setBasis(self._native(basis)), "take the starting basis")

    def run(self, gap: float = 0.0, steps: int = _NO_LIMIT, presolve: bool = True) -> Solution:
        """Solve to a proven optimum, or within `gap` of one where columns are integer, or raise."""
        if self._program.integer.any():
            return self._run({"mip_rel_gap": gap})
        try:
            return self._run(
                {_STEP_LIMIT: steps, "presolve": "choose" if presolve else "off", **_STEEPEST_EDGE}
            )
        except Unfinished:
            # HiGHS's own scaling and pricing are slower, but suit any programme.
            self.load(self._program, self._start)
            return self._run({_STEP_LIMIT: steps})

    def run_warm(self, prices: np.ndarray, steps: int | None = None) -> Solution:
        """The optimum, from a basis whose duals are about `prices`."""
        self._optimise(self._perturb(prices, is_near=True) | {_STEP_LIMIT: steps or _NO_LIMIT})
        self._set_costs(self._scaled.cost)
        return self.run_primal()

    def run_perturbed(self, prices: np.ndarray) -> Solution:
        """As `run_warm` from afar, but optimal only at the perturbed costs."""
        return self._run(self._perturb(prices, is_near=False))

    def run_primal(self, steps: int | None = None) -> Solution:
        """From a basis that is feasible. Raises `Unfinished` if it is far from optimal."""
        steps = steps or len(self._program.row_lower) + _LEAST_STEPS
        return self._run(_PRIMAL | {_STEP_LIMIT: steps})

    def _perturb(self, prices: np.ndarray, is_near: bool) -> dict[str, float]:
        """Sets the costs, and gives the options for the dual simplex on them.

        Devex pricing starts at once, and wins near the optimum. Steepest edge first weighs every
        row, which takes a minute on a week's optimal basis, but wins from afar. Left to choose,
        HiGHS drops it.
        """
        assert self._start
        sides = BASIC - self._start.columns, BASIC - self._start.rows
        self._set_costs(perturbed_costs(self._scaled, prices / self._scaling.rows, *sides))
        return (_DEVEX if is_near else _STEEPEST_EDGE) | _PERTURBED

    def _set_costs(self, cost: np.ndarray) -> None:
        columns = np.arange(len(cost), dtype=np.int32)
        require(self._highs.changeColsCost(len(cost), columns, cost), "change the costs")

    def _run(self, options: Mapping[str, object]) -> Solution:
        self._optimise(options)
        found = self._highs.getSolution()
        gap = self._highs.getInfo().mip_gap if self._program.integer.any() else 0.0
        values, duals = (np.fromiter(some, float) for some in (found.col_value, found.row_dual))
        return self._scaling.undo(Solution(values, duals, gap))

    def _optimise(self, options: Mapping[str, object]) -> None:
        highs = self._highs
        require(highs.resetOptions(), "reset its options")
        # The simplex's clock counts across the runs of one instance. Branch and bound's does not.
        spent = 0.0 if self._program.integer.any() else highs.getRunTime()
        limit = spent + self._log.seconds_left()
        set_options(highs, {"output_flag": False, "time_limit": limit, **options})
        has_failed = interruptible(highs.run, self._stop) == highspy.HighsStatus.kError
        status = highs.getModelStatus()
        self._log.iterations += max(highs.getInfo().simplex_iteration_count, 0)
        if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
            raise Infeasible("no schedule meets every constraint.")
        if status == _Status.kTimeLimit:
            raise SolveError("the time limit was reached.")
        is_empty = status == _Status.kModelEmpty and not len(self._program.cost)
        if has_failed or not (status == _Status.kOptimal or is_empty):
            raise Unfinished(f"HiGHS stopped with the status {highs.modelStatusToString(status)}.")

    def _stop(self) -> None:
        """HiGHS reads its limit as it goes. An interrupt callback would slow every iteration."""
        stopping, self._highs = self._highs, quiet_highs()
        set_options(stopping, {"time_limit": 0.0})

    def basis(self, solution: Solution) -> Basis:
        """The basis of the last run. Derived from values: reading each status is far slower."""
        program = self._program

        def status(values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
            return np.where(upper - values < values - lower, AT_UPPER, AT_LOWER).astype(np.int8)

        columns = status(solution.values, program.lower, program.upper)
        rows = status(program.matrix @ solution.values, program.row_lower, program.row_upper)
        if not program.matrix.data.any():
            # Asked for the basis of a matrix of zeros, HiGHS fails or crashes.
            return Basis(columns, np.full_like(rows, BASIC))
        outcome, basic = self._highs.getBasicVariables()
        require(outcome, "give the basis")
        columns[basic[basic >= 0]] = BASIC
        rows[-1 - basic[basic < 0]] = BASIC
        return Basis(columns, rows)

    def farkas_certificate(self) -> np.ndarray:
        """After an infeasible run, a weight per row that proves it; zeros if there is none."""
        # HiGHS may solve again to find it.
        status, exists, ray = interruptible(self._highs.getDualRay, self._stop)
        if status == highspy.HighsStatus.kError or not exists:
            return np.zeros(len(self._program.row_lower))
        return np.array(ray) * self._scaling.rows

    def _native(self, basis: Basis) -> Any:
        """Kept, because run after run starts from one basis, and converting it is slow."""
        key = basis.columns.tobytes() + b"|" + basis.rows.tobytes()
        if key != self._converted[0]:
            native = highspy.HighsBasis()
            native.col_status = _STATUSES[basis.columns].tolist()
            native.row_status = _STATUSES[basis.rows].tolist()
            native.alien = bool(
                (basis.columns == BASIC).sum() + (basis.rows == BASIC).sum() != len(basis.rows)
            )
            self._converted = key, native
        return self._converted[1]


def is_worth_presolving(program: Program) -> bool:
    return len(program.row_lower) >= _PRESOLVED_ROWS


def solve_once(program: Program, steps: int = _NO_LIMIT) -> np.ndarray:
    """The optimal values of a small programme, from cold."""
    highs = Highs()
    highs.load(program)
    return highs.run(steps=steps, presolve=is_worth_presolving(program)).values
