"""The frozen realization, its algebra, and the types of uncertainty and results."""
