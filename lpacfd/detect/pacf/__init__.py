"""The PACF of the last window, its lag flags, and their crossings."""
