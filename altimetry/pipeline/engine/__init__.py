"""Turns missing products into tasks, and runs them on any scheduler. The only place that knows dask."""
