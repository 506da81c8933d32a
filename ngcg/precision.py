"""The levels of error that the search, the verdicts and the plugins share. Each is defined once."""

__all__ = [
    "APPROXIMATE_DRIFT",
    "EXACT_DRIFT",
    "FINEST_DRIFT",
    "INDEPENDENT_SINE",
    "LOOSE_SOLVER_DRIFT",
    "NO_LAW_DRIFT",
    "ROUGH_SINE",
    "ROUND_OFF",
    "SEVERAL_RUNS",
    "SOLVER_DRIFT",
    "SUPPORTED_DRIFT",
]

ROUND_OFF = 1e-12  # of a number's size: what a long calculation in floats leaves of a zero

# In drift, from the least up.
FINEST_DRIFT = 1e-11  # no simulation is truer, so nothing below it tells formulas apart
EXACT_DRIFT = 1e-9  # a careful integrator's error; no curve fit gets here by luck
SOLVER_DRIFT = 1e-5  # an ordinary integrator's or a quadrature's error, and no instrument's
LOOSE_SOLVER_DRIFT = 3e-4  # a loose integrator's; below it a law is still a near-exact dependency
APPROXIMATE_DRIFT = 0.05  # the most for an approximate law: a good pendulum's friction gives 0.03
NO_LAW_DRIFT = 0.1  # by itself, a formula that drifts more is no law; many that drift less are none
SUPPORTED_DRIFT = 0.3  # the most for a law of good equations of motion, on its worse runs

DRIFT_OF_ERRORS = 3.0  # times the share that equations leave: what that noise adds to a rate
SEVERAL_RUNS = 3  # two to search on and one to judge; and two values may differ by chance

INDEPENDENT_SINE = 1e-3  # the least angle between a new law's gradient and the known laws' span
ROUGH_SINE = 0.2  # a network's or a rough formula's gradient is off by up to about this angle
