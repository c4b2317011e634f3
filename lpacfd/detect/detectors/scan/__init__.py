"""The main test: a multiscale scan (MOSUM) of the block statistics against the baseline."""
