"""Ranges of delays: margins, windows, charts, comparison systems and worst cases."""
