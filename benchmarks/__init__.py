"""Scores saokrig beside its peers. See docs/benchmarks/optimizers.md."""
