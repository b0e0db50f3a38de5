"""Compiling and threading. Knows nothing of sound."""
