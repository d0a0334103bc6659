"""fieldscale for QGIS: Processing algorithms that run the fieldscale command.

Nothing here imports more than QGIS and the standard library, and all of it runs on Python 3.8.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    """Return the plugin. QGIS calls this to load it."""
    from .provider import Plugin

    return Plugin()
