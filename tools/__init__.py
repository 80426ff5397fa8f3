"""Benchmarks, studies and test rigs. Run them from the checkout: `python -m tools.NAME`."""
