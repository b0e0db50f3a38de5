"""Clipping: finding the rails, and restoring the peaks beyond them."""
