"""Wow and drift: finding the speed curve, and resampling by it."""
