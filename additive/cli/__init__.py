"""Argument parsing and messages only."""
