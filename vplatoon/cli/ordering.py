"""The order in which a data set is sent to a stream."""

import numpy as np

from ..table import NO_EXIT, SightingTable
from .options.common import Order


def in_order(table: SightingTable, order: Order) -> SightingTable:
    """Sort by enter or by exit, keeping ties as they are. With no exit, the enter stands in."""
    if order == "file":
        return table
    time = table.enter
    if order == "exit":
        time = np.where(table.exit == NO_EXIT, table.enter, table.exit)
    if (time[:-1] <= time[1:]).all():
        return table
    return table.take(np.argsort(time, kind="stable"))
