"""The thresholds that several extractors share. Levels of drift are in `ngcg.precision`."""

FEW_COLUMNS = 4  # among so few, every column is tried in every part, even if it looks like a rate
MOST_MATRIX_ENTRIES = 4_000_000  # rows × terms: 32 MB
ROWS_PER_CONSTANT = 5  # with fewer rows for each fitted number, some choice of them fits by chance
# The factor by which the last part of an exact law cuts the drift, at least. A part that only
# refines a curve fit cuts it by a factor of some tens.
EXACT_LAW_GAIN = 300.0
# A standard deviation in radians. On a shorter range, a sine is nearly a polynomial.
WIDE_ANGLE = 0.5
NOISE_REACH = 4.0  # standard deviations: how far the most extreme of some thousand readings strays
