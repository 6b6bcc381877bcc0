"""The security stage."""

from dataclasses import dataclass

import numpy as np

from refnet.reference.transport import Sizing


@dataclass(frozen=True)
class SecureSizing:
    sizing: Sizing
    separate: np.ndarray
    """Whether each branch's circuits are switched one by one."""
    notes: np.ndarray
    status: str = "off"
    warnings: tuple[str, ...] = ()


def without_security(transport: Sizing) -> SecureSizing:
    count = len(transport.choice)
    return SecureSizing(transport, np.zeros(count, dtype=bool), np.full(count, "", dtype=object))
