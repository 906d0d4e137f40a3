"""Holds columns of any Arrow, polars or pandas type in a form that is safe to read.

polars lacks some of Arrow's types, silently changes some values, and panics at others. So it gets
only the columns that it can hold and convert exactly. Any other stays in Arrow, and becomes Python
values if and when it is needed.

- `frame`: a table with both kinds of column, made from any data frame.
- `types`: which Arrow types polars can hold, and how to give an array another type.
- `ranges`: which dates, times and durations can be converted.
- `layouts`: where the cells of a nested or encoded array are.
- `periods`: the one extension type whose storage would be misread.
- `values`: the columns that stay in Arrow, and their Python values.
"""
