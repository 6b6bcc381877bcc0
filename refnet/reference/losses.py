"""What a branch's resistance and conductance cost in a year (Mutale, equation 3)."""

import numpy as np

from refnet.network.hourly import HourlyFlows, YearTotals
from refnet.reference.designs import Designs
from refnet.study.model import Study


def resistance_price(study: Study, totals: YearTotals) -> np.ndarray:
    """By branch: the year's cost of one per-unit of resistance, at these flows."""
    at_peak = _peak_price(study) * totals.current_sq_at_system_peak
    return totals.current_sq_priced + at_peak


def annual_costs(study: Study, designs: Designs, totals: YearTotals) -> np.ndarray:
    """By design: capital plus losses. Losses that would earn money count as free."""
    load = np.maximum(resistance_price(study, totals), 0)[designs.branch]
    iron = max(float((study.time.hours * study.prices).sum()) + _peak_price(study), 0)
    return designs.capital + load * designs.z.real + iron * designs.y.real


def branch_losses(flows: HourlyFlows, totals: YearTotals) -> tuple[np.ndarray, np.ndarray]:
    """By branch: the year's losses in MWh, and their cost. Both add up to the AC year's.

    Load losses are exact. No-load losses are shared among live branches by conductance.
    """
    study, grid = flows.study, flows.network.grid
    resistance = (1 / grid.series).real
    live = np.isin(grid.from_node, flows.network.bus_nodes) | (totals.peak_current > 0)
    conductance = np.abs(grid.shunt.real) * live
    share = conductance / conductance.sum() if conductance.any() else conductance
    mwh = totals.losses_mw * study.time.hours
    cost = (mwh * study.prices).sum() + _peak_price(study) * totals.losses_mw[totals.system_peak]
    load_mwh = resistance * totals.current_sq_hours
    load_cost = resistance * resistance_price(study, totals)
    return (
        load_mwh + share * (mwh.sum() - load_mwh.sum()),
        load_cost + share * (cost - load_cost.sum()),
    )


def _peak_price(study: Study) -> float:
    return 1000 * study.settings.economics.transmission_charge_per_kw_year
