"""Scattered values: soundings, and ship and land gravity."""
