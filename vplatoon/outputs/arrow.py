"""Results as Arrow tables, with the fields and the units that they have as JSON."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from ..mining.columns.platoons import PlatoonTable
from ..mining.columns.ragged import Array, offsets_of
from ..model import Platoon
from ..table import Labels
from ..times import MICROS

_SIMPLE_TYPES: dict[Any, pa.DataType] = {
    msgspec.inspect.StrType: pa.string(),
    msgspec.inspect.FloatType: pa.float64(),
    msgspec.inspect.IntType: pa.int64(),
    msgspec.inspect.BoolType: pa.bool_(),
}


def schema_of(kind: type[msgspec.Struct]) -> pa.Schema:
    """The columns for results of one class, such as `Platoon`."""
    return pa.schema(_arrow_type(msgspec.inspect.type_info(kind)))


def _arrow_type(info: Any) -> pa.DataType:
    if hasattr(info, "fields"):
        return pa.struct([(field.name, _arrow_type(field.type)) for field in info.fields])
    if hasattr(info, "item_type"):
        return pa.list_(_arrow_type(info.item_type))
    if hasattr(info, "includes_none"):
        return _arrow_type(info.types[0])
    return _SIMPLE_TYPES[type(info)]


def to_arrow(results: Sequence[Any], schema: pa.Schema) -> pa.Table:
    """A row for each result. Platoons in columns never become objects."""
    if not isinstance(results, PlatoonTable):
        return pa.Table.from_pylist(msgspec.to_builtins(list(results)), schema)
    ids, labels = results.id, (results.site, results.objects, results.route)
    names = [pa.array(column.names, pa.string()) for column in labels]
    batches = [_batch(results[part], ids[part], *names) for part in results.parts()]
    return pa.Table.from_batches(batches, schema)


def _batch(
    platoons: PlatoonTable, ids: Array, sites: pa.Array, objects: pa.Array, cameras: pa.Array
) -> pa.RecordBatch:
    def named(column: Labels, names: pa.Array) -> pa.Array:
        return names.take(pa.array(column.codes))

    def lists(offsets: Array, values: pa.Array) -> pa.Array:
        return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), values)

    step_offsets = offsets_of(np.repeat(platoons.sizes, platoons.steps))
    columns = [
        pa.array(ids, pa.string()),
        named(platoons.site, sites),
        lists(platoons.object_offsets, named(platoons.objects, objects)),
        lists(platoons.route_offsets, named(platoons.route, cameras)),
        pa.array(platoons.start / MICROS),
        pa.array(platoons.end / MICROS),
        lists(platoons.route_offsets, lists(step_offsets, pa.array(platoons.passes / MICROS))),
    ]
    return pa.RecordBatch.from_arrays(columns, schema=PLATOON_SCHEMA)


PLATOON_SCHEMA = schema_of(Platoon)
