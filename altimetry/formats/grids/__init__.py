"""Grids, gravity models and land masks, in and out."""
