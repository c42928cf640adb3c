"""The list of vendors, and whose a message is."""

from typing import Any

from . import axis, deepstream, frigate, hikvision, metropolis, openalpr, platerecognizer
from .detection import Vendor

VENDORS = {
    vendor.name: vendor
    for vendor in (
        deepstream.FULL,
        deepstream.MINIMAL,
        metropolis.METROPOLIS,
        frigate.FRIGATE,
        openalpr.OPENALPR,
        platerecognizer.PLATE_RECOGNIZER,
        axis.AXIS,
        hikvision.HIKVISION,
    )
}


def vendor_of(message: Any) -> Vendor | None:
    """The vendor whose marks a message has."""
    if not isinstance(message, dict) or isinstance(message.get("object"), str | int):
        return None
    for vendor in VENDORS.values():
        if vendor.marks(message):
            return vendor
    return None
