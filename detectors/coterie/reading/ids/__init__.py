"""Turns the cells of the source and target columns into ids.

While rows are read, `table` gives each distinct cell a number and checks it once. Afterwards
`resolver` works out what the cells stand for, since one may be a list of ids (`lists`) and two may
be the same id (`spellings`). `sides` finds whether sources and targets are different kinds of
thing, and `placeholders` which ids stand for none. `links` reads the columns of that setting.
"""
