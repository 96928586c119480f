"""The dask graph, the stage store, schedulers and clusters: the only place that knows dask."""
