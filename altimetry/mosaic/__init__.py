"""From profiles to a surface: lay out tiles, fit each, level them, blend them, and tie the whole to the heights."""
