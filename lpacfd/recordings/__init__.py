"""Whole recordings of any kind. Those that a library must unpack are given to a child process."""
