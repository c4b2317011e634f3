"""What a series is compared with: its regime, a lattice filter, and block statistics."""
