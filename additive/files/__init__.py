"""Reading and writing audio, models, pitch curves and labels."""
