"""Work along the track: split, edit, stack, differentiate and cross over."""
