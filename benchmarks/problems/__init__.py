"""Test problems that only the benchmarks use."""
