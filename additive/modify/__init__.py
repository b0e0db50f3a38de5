"""Modifiers: tracks in, new tracks out."""
