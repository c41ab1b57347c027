"""Vectors, rotations, two-float numbers, time and elementary functions."""
