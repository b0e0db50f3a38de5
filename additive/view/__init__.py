"""Plots and the editor page."""
