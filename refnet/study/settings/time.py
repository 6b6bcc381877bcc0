"""Settings: the time axis."""

from refnet.study.settings.base import Section


class Time(Section):
    """The time axis."""

    zone: str = "Europe/London"
    """The local clock, for time bands and for times that carry no offset."""
