"""The layout of a series' state, and how an older one is brought up to date."""
