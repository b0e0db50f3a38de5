"""Synthetic sounds whose partials and stems are known. They share no code with the product."""
