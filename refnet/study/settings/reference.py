"""Settings: the reference network."""

from pydantic import Field

from refnet.study.settings.base import Section


class Reference(Section):
    """The reference network."""

    security: bool = True
    """Adds the capacity that `planning.standard` needs. Off, it is sized for transport alone."""
    max_circuits: int = Field(default=4, ge=1, le=12)
    """The most circuits, or transformers, that may stand in parallel in place of one branch."""
    max_rounds: int = Field(default=10, ge=1, le=100)
    """How often sizes are chosen afresh from the flows that the last sizes gave."""
    voltage_cost_ratio: float = Field(default=2.0, ge=1)
    """A voltage limit that the existing network breaks is enforced only if it can be met with no
    branch at more than this multiple of its least annual cost."""
