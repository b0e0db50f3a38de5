"""Hum and lone tones: finding their lines, and subtracting them."""
