"""The change tests. `contract` gives the shape that they all have."""
