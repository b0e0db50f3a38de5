"""Restoration: the noise estimate, the hiss filter, hum and tones."""
