"""From partials and noise envelopes back to samples."""
