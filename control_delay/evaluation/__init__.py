"""The characteristic matrix, and a system's values at points and on cells."""
