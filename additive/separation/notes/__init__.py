"""From samples to notes: the salience, its ridges, and each note's harmonics."""
