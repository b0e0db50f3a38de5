"""From partials to notes and voices, and a voice's share of a mix."""
