"""How little, and how many files, can be made into trajectories."""

MOST_FILES = 100_000

SHORTEST = 2  # rows of a trajectory: a before and an after
FEWEST_ROWS = 12  # in all: with fewer, none can be held out
