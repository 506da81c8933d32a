"""From a table to trajectories: the guesses at its layout, its clock and its runs.

`loading` and `memory` get one `Table` from what the user gave. `layout` finds the time and the
trajectories in it, and `assembly` makes the Dataset.
"""
