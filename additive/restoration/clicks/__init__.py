"""Clicks, pops and dropouts: finding them, and repairing only their samples."""
