"""Along-track records from every supported kind of file."""
