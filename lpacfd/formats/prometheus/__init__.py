"""Prometheus's remote write, and the answers of its query API."""
