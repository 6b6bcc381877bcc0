"""Direct loss coefficients: Mutale's equations 14 to 17, in rectangular coordinates.

There both losses and nodal powers are quadratic in the voltages, so the mean of the first and last
Jacobians is exact, and the coefficients allocate the whole rise in losses from no load.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from refnet_solvers.grid import Grid


def direct_coefficients(
    grid: Grid, voltage: np.ndarray, ratio: np.ndarray
) -> tuple[np.ndarray, float]:
    """Losses per unit of P + j per unit of Q withdrawn at each node, and the no-load losses.

    `voltage` and `ratio` are a solved flow's. No load means the same taps, and no power at any
    node, not even the reactive power of a generator that holds its voltage.
    """
    branches = _admittance(grid, ratio, live=voltage != 0)
    whole = (branches + sparse.diags_array(grid.node_shunt)).tocsr()
    free = np.flatnonzero((voltage != 0) & (grid.supply_voltage == 0))
    out, unloaded = np.zeros(grid.nodes, dtype=complex), grid.supply_voltage.copy()
    conductance = (branches + branches.conj().T) / 2
    if len(free):
        inner = whole[free][:, free].tocsc()
        unloaded[free] = splu(inner).solve(-(whole @ grid.supply_voltage)[free])
        # A quadratic's slope halfway is the mean of its slopes at the two ends.
        halfway = (unloaded + voltage) / 2
        gradient = 2 * (conductance @ halfway)[free]
        own = sparse.diags_array((whole @ halfway)[free].conj())
        mutual = sparse.diags_array(halfway[free]) @ inner.conj()
        by_real, by_imag = own + mutual, 1j * (own - mutual)
        jacobian = sparse.block_array([[by_real.real, by_imag.real], [by_real.imag, by_imag.imag]])
        injected = splu(jacobian.tocsc()).solve(np.r_[gradient.real, gradient.imag], "T")
        out[free] = -injected[: len(free)] - 1j * injected[len(free) :]
    return out, float((unloaded.conj() * (conductance @ unloaded)).real.sum())


def _admittance(grid: Grid, ratio: np.ndarray, live: np.ndarray) -> sparse.csr_array:
    f, t, turns = grid.from_node, grid.to_node, ratio * grid.rotation
    series = grid.series * live[f]
    own = series + grid.shunt * live[f]
    values = np.r_[own / ratio**2, own, -series / turns.conj(), -series / turns]
    return sparse.csr_array((values, (np.r_[f, t, f, t], np.r_[f, t, t, f])), (grid.nodes,) * 2)
