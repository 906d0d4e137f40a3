"""Reads an edge's attributes, which are the other columns that `where` and `amount` name.

`columns` finds them in each table, `filters` evaluates `where`, and `numbers` parses their numbers.
"""
