"""Loads and generators as one set of withdrawals, and how they grow."""

import numpy as np
import pandas as pd

from refnet.study.model import Study
from refnet.study.settings.general import Regime


class Customers:
    """The loads and then the generators in service. A generator's powers are negative."""

    def __init__(self, study: Study, node_of: pd.Series, controlled: np.ndarray) -> None:
        """`controlled` marks the nodes whose voltage a supply or a tap changer already holds."""
        growth = study.settings.growth
        parts = [
            table.assign(kind=kind, growth=table["growth"].fillna(rate))[table["in_service"]]
            for table, kind, rate in (
                (study.loads, "load", growth.demand),
                (study.generators, "generator", growth.generation),
            )
        ]
        self.table = table = pd.concat(parts, ignore_index=True)
        """Both tables' columns, as the study gives them, with `kind` and every `growth`."""
        self.node = node_of[table["bus"]].to_numpy(copy=True)
        self.nodes = len(controlled)
        self.is_load = (table["kind"] == "load").to_numpy()
        self.firm = table["firm"].fillna(False).to_numpy(dtype=bool)
        """Generators that are owed a way out after an outage."""
        self.curtailable = ~table["firm"].fillna(True).to_numpy(dtype=bool)
        """Generators that may be turned off after an outage."""

        wants = table["v_pu"].notna().to_numpy()
        self.holds_voltage = wants & ~controlled[self.node]
        self.warnings = []
        if (overruled := wants & ~self.holds_voltage).any():
            self.warnings.append(
                f"Generators {', '.join(table.loc[overruled, 'id'])} give their q_mvar and do not "
                "hold v_pu, because a supply or a tap changer holds their bus's voltage."
            )
        sign = np.where(self.is_load, 1.0, -1.0)
        reactive = np.where(self.holds_voltage, 0.0, table["q_mvar"].to_numpy())
        self.power = sign * (table["p_mw"].to_numpy() + 1j * reactive)
        """P + jQ withdrawn today. A generator that holds its voltage has no Q here."""

        self._f_factor = table["f_factor"].to_numpy()
        self._rate = table["growth"].to_numpy()
        self._compound = growth.shape == "compound"
        self.forecasts: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        """The years, from 0, and the withdrawals in MW of each customer that has a forecast."""
        position = {name: at for at, name in enumerate(table["id"])}
        for name, rows in study.forecasts.sort_values("year").groupby("id"):
            if (at := position.get(name)) is not None:
                years = np.r_[0.0, rows["year"]]
                self.forecasts[at] = years, np.r_[self.power[at].real, sign[at] * rows["p_mw"]]

    def grown(self, year: float) -> np.ndarray:
        """Each customer's P + jQ at a multiplier of 1, `year` years on, at today's power factor."""
        power = self.power * self._factor(self._rate, year)
        for at, (years, mw) in self.forecasts.items():
            p = np.interp(year, years, mw) * self._factor(self._rate[at], max(year - years[-1], 0))
            power[at] = self.power[at] * p / mw[0] if mw[0] else p + 1j * power[at].imag
        return power

    def levels(self, regime: Regime) -> np.ndarray:
        """Each customer's multiplier in a regime."""
        generation = self._f_factor if regime.generation == "secure" else regime.generation
        return np.where(self.is_load, regime.demand, generation)

    def by_node(self, power: np.ndarray) -> np.ndarray:
        """Add up a complex value of each customer."""
        real, imag = (np.bincount(self.node, part, self.nodes) for part in (power.real, power.imag))
        return real + 1j * imag

    def withdrawal(self, regime: Regime, year: float = 0) -> np.ndarray:
        """P + jQ withdrawn at each node."""
        return self.by_node(self.grown(year) * self.levels(regime))

    def voltage_control(self, nodes: int) -> dict[str, np.ndarray]:
        """The generator fields of a `Grid`. Generators at one node aim at their mean target."""
        holding, at = self.table[self.holds_voltage], self.node[self.holds_voltage]

        def total(values: pd.Series) -> np.ndarray:
            return np.bincount(at, values.to_numpy(dtype=float), nodes).astype(float)

        return {
            "v_target": total(holding["v_pu"]) / np.maximum(np.bincount(at, minlength=nodes), 1),
            "q_min": total(holding["q_min_mvar"].fillna(-np.inf)),
            "q_max": total(holding["q_max_mvar"].fillna(np.inf)),
        }

    def _factor(self, rate: np.ndarray, years: float) -> np.ndarray:
        return (1 + rate) ** years if self._compound else np.maximum(1 + rate * years, 0)
