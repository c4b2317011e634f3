"""The behaviours that a series has had, and whether its latest readings are one of them."""
