"""What a job reads: its tracks and swaths, its reference fields and its coast."""
