"""Pictures of sounds and models."""
