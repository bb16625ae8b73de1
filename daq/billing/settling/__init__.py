"""What `daq adjust` and `daq counter` enter in the books, and what they tell the cycle."""

from daq.billing.settling.adjusting import adjust
from daq.billing.settling.entries import Entry
from daq.billing.settling.replacing import replace_counter

__all__ = ["Entry", "adjust", "replace_counter"]
