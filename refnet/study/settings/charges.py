"""Settings: nodal charges."""

from refnet.study.settings.base import Section


class Charges(Section):
    """Nodal charges."""
