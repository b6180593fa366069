"""The experiments behind ``benchmarks/evidence.py``."""
