"""Tests of stability for every delay."""
