"""Settings: the reference network."""

from refnet.study.settings.base import Section


class Reference(Section):
    """The reference network."""
