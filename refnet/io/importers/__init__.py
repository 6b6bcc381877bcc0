"""Studies from other tools' networks."""

from refnet.io.importers.main import Imported, import_network

__all__ = ["Imported", "import_network"]
