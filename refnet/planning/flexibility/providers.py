"""Those who offer flexibility, and what each can do for a limit."""

import numpy as np

from refnet.planning.checker import OptionChecker
from refnet.planning.flexibility.needs import Need
from refnet_models.flexibility import Offer

_NO_EFFECT = 1e-4
"""Of the effect at the best node. Less is rounding, or a far network's losses."""


class Providers:
    """Arrays are by row of the study's `flexibility` table."""

    def __init__(self, checker: OptionChecker) -> None:
        self.table = table = checker.study.flexibility
        self.node = checker.network.node_of[table["bus"]].to_numpy()
        self.is_demand = (table["kind"] == "demand").to_numpy()
        self.is_store = (table["kind"] == "storage").to_numpy()
        self.after_fault = (table["use"] == "after_fault").to_numpy()
        self.mw = table["mw"].to_numpy(float)
        self.factor = table["security_factor"].to_numpy(float)
        self.availability = table["availability_per_mw_year"].to_numpy(float)
        self.utilisation = table["utilisation_per_mwh"].to_numpy(float)
        self.earliest = table["earliest_year"].to_numpy(float)
        stores = table["mwh"].fillna(0), table["efficiency"].fillna(1)
        parts = self.mw, self.availability, self.utilisation, self.factor, *stores
        self.offers = [Offer(*map(float, row)) for row in zip(*parts, strict=True)]
        self._is_load = checker.network.customers.is_load
        self._customer_node = checker.network.customers.node

    def __len__(self) -> int:
        return len(self.mw)

    def demand(self, need: Need, provider: int, at: np.ndarray) -> np.ndarray:
        """By step: the P + jQ of the loads at its node."""
        who = need.hourly.who
        there = self._is_load[who] & (self._customer_node[who] == self.node[provider])
        return need.hourly.power(np.flatnonzero(there), at).sum(axis=1)

    def places(self, need: Need) -> tuple[np.ndarray, np.ndarray]:
        """Each one's node in the need's scope, and the P + jQ that a MW of it takes off there.

        Demand turns down at its own power factor. It gives less if the operator has left so much
        off at its node that the rest could not give it all.
        """
        solved, node = need.solved, need.scope.node_for[self.node]
        unit = ((node >= 0) & (self.earliest <= solved.state.year)).astype(complex)
        hour = need.hourly.steps.kept[[solved.state.hour]]
        for provider in np.flatnonzero(self.is_demand & (unit != 0)).tolist():
            if (load := self.demand(need, provider, hour)[0]).real > 0:
                unit[provider] = load / load.real
                off = 0 if solved.off_mw is None else solved.off_mw[node[provider]]
                if off > 0 and self.mw[provider] > 0:
                    unit[provider] *= np.clip(
                        (load.real - off) / min(self.mw[provider], load.real), 0, 1
                    )
        return node, unit

    def effects(self, need: Need) -> list[np.ndarray]:
        """For each of the need's strains: by how much a MW from each provider lowers its excess."""
        node, unit = self.places(need)
        found = []
        for strain in need.strains.values():
            effect = (strain.slope[node].conj() * unit).real
            found.append(effect * (np.abs(effect) > _NO_EFFECT * np.abs(strain.slope).max()))
        return found
