"""Work that is not the pipeline, from files or objects to a result."""
