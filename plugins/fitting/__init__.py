"""Sparse fits of a library of terms, which the kinds of law and the curve-fit verifier share."""
