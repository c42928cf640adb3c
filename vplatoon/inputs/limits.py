"""How much of an input is ever held at once. Each limit is far above real use."""

from ..errors import InputError

MIB = 2**20
#: A line of a table, a JSON value, an XML event, or a cell of a workbook or of Parquet.
LONGEST_VALUE = 32 * MIB
MOST_COLUMNS = 20_000
DEEPEST_XML = 64
#: A workbook once unpacked, and Parquet or a workbook that comes gzipped or through a pipe.
LARGEST_UNPACKED = 2048 * MIB


def too_large(where: str, what: str, limit: int = LONGEST_VALUE) -> InputError:
    """The error for something that is past its limit."""
    return InputError(f"{where}: {what} is longer than the limit of {limit // MIB:,} MiB")
