"""Samples in, samples out, block by block."""
