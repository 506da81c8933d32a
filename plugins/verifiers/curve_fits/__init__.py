"""Tell a finding from a formula that only traces the region where the data lies."""

from ngcg_plugins.verifiers.curve_fits.verifier import CurveFitVerifier

__all__ = ["CurveFitVerifier"]
