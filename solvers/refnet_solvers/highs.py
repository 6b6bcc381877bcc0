"""Solve a linear or mixed-integer Pyomo model with HiGHS.

The model goes to highspy as one matrix. Pyomo's own HiGHS interfaces redirect the process's
output through threads on every solve, which costs more than a small model takes to solve.
"""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import highspy
import numpy as np
from pyomo.core import Constraint, Objective, Var, minimize, value
from pyomo.repn import generate_standard_repn

from refnet_solvers import interrupts

Status = Literal["optimal", "time_limit", "node_limit", "infeasible"]

_TOLERANCE = 1e-9
_PROVING = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 1,
}
_BRIEF_BINARIES = 14
_BRIEF_WORK = 5_000
_STATUS: dict[Any, Status] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kTimeLimit: "time_limit",
    highspy.HighsModelStatus.kSolutionLimit: "node_limit",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
}


@dataclass(frozen=True)
class Outcome:
    """How a solve ended. `objective` is None without a solution, and `bound` without a bound."""

    status: Status
    has_solution: bool
    objective: float | None
    bound: float | None
    nodes: int = 0
    """Of branch and bound."""


@dataclass
class _Matrix:
    """The model's rows, over its free variables."""

    variables: list[Any]
    column: dict[int, int]
    starts: list[int] = field(default_factory=lambda: [0])
    columns: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    lower: list[float] = field(default_factory=list)
    upper: list[float] = field(default_factory=list)

    def terms(self, name: str, expression: Any) -> tuple[list[int], list[float], float]:
        """The columns, coefficients and constant of a linear expression."""
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise ValueError(f"{name} is not linear")
        if not all(map(math.isfinite, (*form.linear_coefs, form.constant))):
            raise ValueError(f"{name} has a coefficient that is not finite")
        columns = [self.column[id(variable)] for variable in form.linear_vars]
        return columns, list(form.linear_coefs), float(form.constant)

    def add(self, constraint: Any) -> None:
        lower, body, upper = constraint.to_bounded_expression()
        columns, values, constant = self.terms(constraint.parent_component().local_name, body)
        self.columns += columns
        self.values += values
        self.starts.append(len(self.columns))
        self.lower.append(-math.inf if lower is None else value(lower) - constant)
        self.upper.append(math.inf if upper is None else value(upper) - constant)


def solve(
    model: Any,
    time_limit: float | None = None,
    warm_start: bool = False,
    gap: float = 0.0,
    node_limit: int | None = None,
    proving: bool = False,
) -> Outcome:
    """Solve `model` silently on one thread, and load the solution into it if there is one.

    `warm_start` offers the variables' current values as a first solution; HiGHS completes those
    that have none. `gap` is the relative gap at which to stop. `node_limit` bounds the search as
    `time_limit` (seconds) does, but stops at the same point on any machine. Integer variables are
    loaded as whole numbers. An unbounded model is an error. Ctrl-C leaves the model as it was.
    `proving` spends nothing on heuristics, for a first solution that is already near the best.
    """
    variables = [v for v in model.component_data_objects(Var, active=True) if not v.fixed]
    matrix = _Matrix(variables, {id(v): i for i, v in enumerate(variables)})
    for constraint in model.component_data_objects(Constraint, active=True):
        matrix.add(constraint)
    (objective,) = model.component_data_objects(Objective, active=True)
    problem = _problem(matrix, objective)
    if not variables:
        rows = zip(matrix.lower, matrix.upper, strict=True)
        if all(low <= _TOLERANCE and high >= -_TOLERANCE for low, high in rows):
            return Outcome("optimal", True, problem.offset_, problem.offset_)
        return Outcome("infeasible", False, None, None)

    highs = highspy.Highs()
    options = {
        "output_flag": False,
        "threads": 1,
        "mip_rel_gap": float(gap),
        # This heuristic takes some milliseconds however small the model is.
        "mip_heuristic_run_feasibility_jump": False,
        "time_limit": None if time_limit is None else max(float(time_limit), 0.0),
        "mip_max_nodes": node_limit,
        **(_PROVING if proving else {}),
    }
    for name, setting in options.items():
        if setting is not None:
            highs.setOptionValue(name, setting)
    if highs.passModel(problem) == highspy.HighsStatus.kError:
        raise ValueError(f"HiGHS refused the model {model.name}: a coefficient is too large")
    known = [i for i, v in enumerate(variables) if v.value is not None]
    if warm_start and known:
        start = np.array([variables[i].value for i in known], dtype=float)
        highs.setSolution(len(known), np.array(known, dtype=np.int32), start)
    if _is_brief(matrix):
        return _outcome(highs, _run(highs), variables)
    # HiGHS has no interrupt callback in presolve, and the others would take the GIL at every
    # iteration. It reads its time limit often, and that costs nothing.
    status = interrupts.call(lambda: _run(highs), lambda: highs.setOptionValue("time_limit", 0.0))
    return _outcome(highs, status, variables)


def _problem(matrix: _Matrix, objective: Any) -> Any:
    variables = matrix.variables
    columns, values, constant = matrix.terms(objective.local_name, objective.expr)
    cost = np.zeros(len(variables))
    cost[columns] = values
    problem = highspy.HighsLp()
    problem.num_col_, problem.num_row_ = len(variables), len(matrix.lower)
    problem.col_cost_, problem.offset_ = cost, constant
    if objective.sense != minimize:
        problem.sense_ = highspy.ObjSense.kMaximize
    bounds = [variable.bounds for variable in variables]
    problem.col_lower_ = [-math.inf if low is None else low for low, _ in bounds]
    problem.col_upper_ = [math.inf if high is None else high for _, high in bounds]
    problem.row_lower_, problem.row_upper_ = matrix.lower, matrix.upper
    problem.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    problem.a_matrix_.start_ = matrix.starts
    problem.a_matrix_.index_ = matrix.columns
    problem.a_matrix_.value_ = matrix.values
    whole = [variable.is_integer() for variable in variables]
    if any(whole):
        kinds = highspy.HighsVarType
        problem.integrality_ = [kinds.kInteger if w else kinds.kContinuous for w in whole]
    return problem


def _is_brief(matrix: _Matrix) -> bool:
    """Whether the solve must end so soon that a thread would only slow it down."""
    whole = [variable for variable in matrix.variables if variable.is_integer()]
    few = len(whole) <= _BRIEF_BINARIES and all(variable.is_binary() for variable in whole)
    return few and len(matrix.values) * (1 + len(whole)) <= _BRIEF_WORK


def _run(highs: Any) -> Status:
    if highs.run() == highspy.HighsStatus.kError:
        # HiGHS has one thread pool a process, and refuses if other code sized it differently.
        highs.resetGlobalScheduler(True)
        highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kUnboundedOrInfeasible:
        highs.setOptionValue("presolve", "off")
        highs.run()
    status = highs.getModelStatus()
    if status not in _STATUS:
        raise RuntimeError(f"HiGHS ended with: {highs.modelStatusToString(status)}")
    return _STATUS[status]


def _outcome(highs: Any, status: Status, variables: list[Any]) -> Outcome:
    info = highs.getInfo()
    found = status != "infeasible" and (
        info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    )
    objective = float(info.objective_function_value) if found else None
    if found:
        for variable, x in zip(variables, highs.getSolution().col_value, strict=True):
            variable.set_value(round(x) if variable.is_integer() else x, skip_validation=True)
    if not any(variable.is_integer() for variable in variables):
        return Outcome(status, found, objective, objective if status == "optimal" else None)
    bounded = status != "infeasible" and math.isfinite(info.mip_dual_bound)
    bound = float(info.mip_dual_bound) if bounded else None
    return Outcome(status, found, objective, bound, max(int(info.mip_node_count), 0))
