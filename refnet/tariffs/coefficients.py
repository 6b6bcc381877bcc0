"""Reconciled marginal loss coefficients beside the direct ones, in the year's extreme steps."""

import numpy as np
import pandas as pd

from refnet.errors import NoSolutionError
from refnet.network.hourly import HourlyFlows, YearTotals
from refnet_solvers.ac import AcSolver
from refnet_solvers.direct import direct_coefficients


def coefficient_table(flows: HourlyFlows, totals: YearTotals, kappa: np.ndarray) -> pd.DataFrame:
    network, customers = flows.network, flows.network.customers
    net_mw = np.einsum("tc,c->t", flows.multipliers, flows.bus_power.real.sum(axis=0))
    cases: dict[int, str] = {}
    for case, step in (
        ("peak_demand", totals.system_peak),
        ("least_demand", flows.demand_mw.argmin()),
        ("least_import", net_mw.argmin()),
        ("peak_losses", totals.losses_mw.argmax()),
    ):
        cases.setdefault(int(step), case)

    solver, parts = AcSolver(flows.solver.grid), []
    for step, case in cases.items():
        level = flows.multipliers[step]
        power = customers.power.real * level[flows.p_column]
        reactive = customers.power.imag * level[flows.q_column]
        solution = solver.solve(customers.by_node(power + 1j * reactive))
        time = flows.study.time.times[step]
        if solution.share < 1:
            raise NoSolutionError(f"The load flow at {time} has no solution when solved alone.")
        direct = direct_coefficients(solver.grid, solution.voltage, solution.ratio)[0]
        direct, series = direct[network.bus_nodes], flows.solve(np.array([step]))
        columns = {"case": case, "time": f"{time:%Y-%m-%d %H:%M}", "bus": network.buses["id"]}
        for name, mlc, dlc in ("p", series.mlc_p, direct.real), ("q", series.mlc_q, direct.imag):
            columns[f"mlc_{name}"] = mlc[0]
            columns[f"reconciled_{name}"] = kappa[step] * mlc[0] + 0.0
            columns[f"direct_{name}"] = dlc + 0.0
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)
