"""One pass over the year: what every customer withdraws and pays, and what is left to spread."""

from dataclasses import dataclass

import numpy as np

from refnet.network.hourly import HourlyFlows
from refnet.progress import Progress
from refnet.tariffs.periods import Periods
from refnet.tariffs.prices import LAYERS, REINFORCEMENT, Locator
from refnet_solvers.metering import meter

IMPORT, EXPORT, TIME = range(3)


@dataclass(frozen=True)
class Meters:
    """Each customer's P, or Q, as `size` × a column of multipliers."""

    size: np.ndarray
    column: np.ndarray
    sums: np.ndarray
    """(period, sign, column): the positive multipliers × hours, and the negative."""

    def volumes(self, sums: np.ndarray) -> np.ndarray:
        """(group, direction, customer) from `sums` by group. Exports are negative."""
        both = sums[:, :, self.column] * self.size
        return np.where(self.size >= 0, both, both[:, ::-1])


@dataclass(frozen=True)
class Ledger:
    """The locational prices, summed over the year. `power` is 0 for P and 1 for Q."""

    meters: tuple[Meters, Meters]
    sums: dict[int, np.ndarray]
    """For each layer with a locational price: (power, period, IMPORT or EXPORT or TIME, bus)."""
    generators_extra: np.ndarray
    """Like one power of `sums`, for `Block.generators_extra`."""
    bills: np.ndarray
    """(layer, customer)."""
    scale: np.ndarray
    owed: np.ndarray
    raised: np.ndarray
    """These three are by (layer, step). See `Located`."""


def demand_mw(flows: HourlyFlows) -> np.ndarray:
    """What the loads import in each step. One that exports takes nothing off."""
    customers, columns = flows.network.customers, flows.multipliers.shape[1]
    mw, total = customers.power.real * customers.is_load, np.zeros(len(flows.multipliers))
    for sign in (1, -1):
        by_column = np.bincount(flows.p_column, (sign * mw).clip(min=0), columns).astype(float)
        total += np.einsum("tc,c->t", (sign * flows.multipliers).clip(min=0), by_column)
    return total


def keep_ledger(locator: Locator, periods: Periods, progress: Progress) -> Ledger:
    flows, customers = locator.flows, locator.flows.network.customers
    hours, holds = flows.study.time.hours.astype(float), customers.holds_voltage
    # A generator that holds its voltage gets a column of its own, of the Mvar that it withdraws.
    columns = flows.multipliers.shape[1]
    q_column = np.where(holds, columns + holds.cumsum() - 1, flows.q_column)
    volumes = np.zeros((len(periods), 2, columns + holds.sum()))
    meters = (
        Meters(customers.power.real.copy(), flows.p_column, volumes),
        Meters(np.where(holds, 1.0, customers.power.imag), q_column, volumes),
    )
    shape = 2, len(periods), 3, len(flows.network.buses)
    scale, owed, raised = np.zeros((3, LAYERS, len(hours)))
    bills, extra = np.zeros((LAYERS, len(holds))), np.zeros(shape[1:])
    ledger = Ledger(meters, {}, extra, bills, scale, owed, raised)
    for steps in flows.blocks:
        block, period = locator.block(steps), periods.of_step[steps]
        multipliers = np.ascontiguousarray(np.hstack([flows.multipliers[steps], block.held_mvar]))
        timed = multipliers * hours[steps, None]
        np.add.at(volumes, period, np.stack([timed.clip(min=0), timed.clip(max=0)], axis=1))
        for at, layer in block.layers.items():
            if at not in ledger.sums:
                ledger.sums[at] = np.zeros(shape)
            scale[at, steps], owed[at, steps] = layer.scale, layer.owed
            raised[at, steps] = layer.raised
            for power, prices in enumerate((layer.per_mw, layer.per_mvar)):
                meter(
                    prices, layer.scale, hours[steps], period, multipliers, meters[power].size,
                    meters[power].column, flows.customer_bus, bills[at], ledger.sums[at][power],
                )  # fmt: skip
        if block.generators_extra is not None:
            meter(
                block.generators_extra, scale[REINFORCEMENT, steps], hours[steps], period,
                multipliers, meters[0].size * ~customers.is_load, flows.p_column,
                flows.customer_bus, bills[REINFORCEMENT], extra,
            )  # fmt: skip
        progress("Hourly tariffs", steps.stop / len(hours))
    return ledger
