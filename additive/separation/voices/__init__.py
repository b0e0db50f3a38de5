"""From notes to voices: who plays each note, and what the players are called."""
