"""Reference fields, gravity, the gravimetric geoid and ocean circulation."""
