"""Orbit dynamics and the batch least-squares fit."""
