"""All that is printed: period reports in each format, the terminal's tables and psychrometric tables.

It reads `daq.ledger`, and uses what lies under that. The names here are imported when they are first used, so that a
command which needs only `daq.reports.terminal` starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["MEDIA_TYPES", "Report", "methods_of", "render", "report_from_ledger"]

if TYPE_CHECKING:
    from daq.reports.formats import MEDIA_TYPES, render
    from daq.reports.methods import methods_of
    from daq.reports.report import Report
    from daq.reports.source import report_from_ledger
else:
    _MODULES = {
        "MEDIA_TYPES": "formats",
        "Report": "report",
        "methods_of": "methods",
        "render": "formats",
        "report_from_ledger": "source",
    }

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
