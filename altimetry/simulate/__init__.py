"""Simulated surveys over a known geoid, and scores against it."""
