"""Streams, recordings and scoring, for the tests and for `python -m benchmarks.detection`."""
