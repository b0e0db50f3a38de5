"""Hiss: estimating it under the music, and filtering it out."""
