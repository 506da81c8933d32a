"""split → learn and extract → verify → select. Start at `discover` in jobs.py."""

from ngcg.pipeline.jobs import discover, run_baseline, verify

__all__ = ["discover", "run_baseline", "verify"]
