"""Time stepping and sampling."""
