"""Generated pieces and conversations whose players, notes and stems are known. Anyone may use what they are made of."""
