"""The guards against a small input that expands into a great deal of memory.

A format calls its guard before it hands the data to a library, since the libraries allocate
whatever the data declares. Each guard raises `ExpansionError` or another `LimitError`. Two kinds
of limit apply. `Limits.max_expansion` always bounds the unpacked size, while the tighter
`MemoryBudget` is set only by the service.

- `sizes`: the checks that all formats share, on unpacked bytes, rows and text.
- `archives`: zip and tar. Every layer of compression is counted with `sizes.check_expansion`.
- `parquet` with `parquet_footer` and `parquet_pages`, and `arrow` with `arrow_messages`:
  columnar data.
- `frames`: what columnar data takes once it is loaded, and each cell has its own copy.
- `workbooks`: Excel sheets, which are loaded as full rectangles.
- `json_values`: JSON, which takes many times its length once it is decoded.
- `kept_rows`: original rows, each of which repeats the names of all columns.
"""
