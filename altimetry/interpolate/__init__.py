"""Interpolation of scattered and gridded values. Arrays in, arrays out."""
