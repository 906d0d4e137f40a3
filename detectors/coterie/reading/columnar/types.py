"""Tells which Arrow types polars can hold, and gives arrays other types of the same layout."""

from collections.abc import Callable, Iterator
from typing import Any

import polars as pl
import pyarrow as pa

MAX_DIGITS = 38  # of a decimal in polars
_BINARY_OF = {
    pa.string(): pa.binary(),
    pa.large_string(): pa.large_binary(),
    pa.string_view(): pa.binary_view(),
}
_LIST_OF = {  # by the class of the type
    pa.ListType: pa.list_,
    pa.MapType: pa.list_,
    pa.LargeListType: pa.large_list,
    pa.ListViewType: pa.list_view,
    pa.LargeListViewType: pa.large_list_view,
}


def storage_type(kind: Any) -> Any:
    """Return the type in which an extension type is stored, or any other type itself."""
    return storage_type(kind.storage_type) if isinstance(kind, pa.BaseExtensionType) else kind


def inner_types(kind: Any) -> list[Any]:
    """Return the types of the children of a type, or of the values of a dictionary."""
    if pa.types.is_dictionary(kind := storage_type(kind)):
        return [kind.value_type]
    return [kind.field(i).type for i in range(kind.num_fields)]


def all_types(kind: Any) -> Iterator[Any]:
    """Yield a type and all the types inside it, with their storage in place of extension types."""
    yield storage_type(kind)
    for inner in inner_types(kind):
        yield from all_types(inner)


def leaf_types(kind: Any) -> list[Any]:
    """Return the innermost types of a type, in order. Parquet stores a column for each."""
    return [part for part in all_types(kind) if not inner_types(part)]


def is_string(kind: Any) -> bool:
    """Return whether a type is one of those for text."""
    return kind in _BINARY_OF


def polars_holds(kind: Any) -> bool:
    """Return whether polars imports this type whole, regardless of the types inside it."""
    if pa.types.is_timestamp(kind):
        return kind.tz in (None, "UTC") or _polars_knows(kind.tz)
    if pa.types.is_decimal(kind):
        return bool(kind.bit_width <= 128 and 0 <= kind.scale <= kind.precision <= MAX_DIGITS)
    if pa.types.is_dictionary(kind):  # polars would copy nested values for each use
        return not inner_types(kind.value_type) and not pa.types.is_null(kind.value_type)
    if pa.types.is_struct(kind):
        names = {field.name.partition("\0")[0] for field in kind}  # as they reach polars
        return 0 < len(names) == len(kind)
    if pa.types.is_fixed_size_list(kind):
        return bool(kind.list_size)
    if pa.types.is_fixed_size_binary(kind):
        return bool(kind.byte_width)
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return True
    return not (pa.types.is_nested(kind) or inner_types(kind) or pa.types.is_interval(kind))


def polars_type(kind: Any) -> Any | None:
    """Return the type as which polars can import the same buffers, or None if there is none.

    Arrow counts a timestamp from 1970 in UTC whatever its zone, so UTC replaces a zone that polars
    does not know, such as `+05:30`, without changing any instant.
    """

    def in_known_zone(leaf: Any) -> Any:
        is_unknown = pa.types.is_timestamp(leaf) and not polars_holds(leaf)
        return pa.timestamp(leaf.unit, "UTC") if is_unknown else leaf

    if not inner_types(kind) and kind == storage_type(kind) and polars_holds(kind):
        return kind  # as for nearly every column
    if any(map(pa.types.is_map, all_types(kind))):  # polars would drop a repeated key
        return None
    kind = _with_leaves(kind, in_known_zone)
    return kind if all(map(polars_holds, all_types(kind))) else None


def raw_type(kind: Any) -> Any:
    """Return the type of the same layout in which any value is valid: bytes for text, and so on."""

    def raw(leaf: Any) -> Any:
        if pa.types.is_decimal(leaf) or pa.types.is_interval(leaf):
            return pa.binary(leaf.bit_width // 8)
        if pa.types.is_temporal(leaf):
            return pa.int32() if leaf.bit_width == 32 else pa.int64()
        return _BINARY_OF.get(leaf, leaf)

    return _with_leaves(kind, raw)


def retyped(column: Any, kind: Any) -> Any:
    """Return a chunked array's buffers as another type of the same layout, without a copy."""
    # This goes by record batches, since pyarrow has no class for an array of some intervals.
    schema = pa.schema({"column": kind})
    batches = pa.table({"column": column}).to_batches()
    batches = [pa.record_batch(_Exported(batch, schema)) for batch in batches]
    return pa.Table.from_batches(batches, schema).column(0)


class _Exported:
    """Offers a record batch under another schema. `Array.view` fails for some nested types."""

    def __init__(self, batch: Any, schema: Any) -> None:
        self._batch, self._schema = batch, schema

    def __arrow_c_array__(self, requested_schema: object = None) -> tuple[object, object]:
        return self._schema.__arrow_c_schema__(), self._batch.__arrow_c_array__()[1]


def _with_leaves(kind: Any, replace: Callable[[Any], Any]) -> Any:
    """Replace the innermost types of a type. Extension types and maps become their storage."""
    kind = storage_type(kind)
    inner = [_with_leaves(child, replace) for child in inner_types(kind)]
    if not inner:
        return replace(kind)
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, inner[0], kind.ordered)
    if pa.types.is_run_end_encoded(kind):
        return pa.run_end_encoded(*inner)
    fields = [pa.field(kind.field(i).name, child) for i, child in enumerate(inner)]
    if pa.types.is_struct(kind):
        return pa.struct(fields)
    if pa.types.is_union(kind):
        return pa.union(fields, kind.mode, kind.type_codes)
    if pa.types.is_fixed_size_list(kind):
        return pa.list_(fields[0], kind.list_size)
    return _LIST_OF[type(kind)](fields[0])


def _polars_knows(zone: str) -> bool:
    try:
        pl.Series(dtype=pl.Int64).cast(pl.Datetime("us", zone))
    except (pl.exceptions.PolarsError, ValueError):
        return False
    return zone != "*"  # which polars takes for a wildcard
