"""Settings: hourly tariffs."""

from refnet.study.settings.base import Section


class Tariffs(Section):
    """Hourly tariffs."""
