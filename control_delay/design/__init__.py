"""Controller tuning."""
