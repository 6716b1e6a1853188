"""Arrays in, matplotlib out."""
