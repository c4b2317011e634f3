"""The onset, kind and wording of a candidate. All of it reads the state, and none writes it."""
