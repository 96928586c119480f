"""Two-dimensional altimetry: SWOT."""
