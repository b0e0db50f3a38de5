"""Standard MIDI files: their parts as guides and scores, and notes written out."""
