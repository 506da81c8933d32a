"""Methods run on systems and scored against the truth, one cell at a time or in sweeps."""
