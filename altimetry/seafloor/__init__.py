"""The depth of the sea floor, from gravity and soundings. Arrays in and out."""
