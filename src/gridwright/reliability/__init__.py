"""Loss-of-load figures: plain arrays in, figures out."""
