"""Following a score: its notes in the time and key of the recording."""
