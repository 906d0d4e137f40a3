"""Guesses which columns hold the time, the source and the target.

`profiles` describes one column, and `names` lists the names that exports use. `evidence` weighs
what those two show. `time_columns` and `ends` make the guesses, `unfit` rules out the columns that
hold no ids, and `columns` puts the choice together.
"""
