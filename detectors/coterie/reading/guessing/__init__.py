"""Guesses which columns hold the time, the source and the target.

`profiles` describes one column, and `names` lists the names that exports use. `evidence` weighs
what those two show, and `columns` makes the choice.
"""
