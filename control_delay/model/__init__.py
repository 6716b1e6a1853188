"""The frozen realization, its algebra and structure, Pade blocks, and uncertainty."""
