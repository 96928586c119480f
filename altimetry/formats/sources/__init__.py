"""Whatever a user gives, opened once as a `Source`, which is all that a reader sees."""
