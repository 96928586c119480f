"""The config, the dask graph, the stage store and clusters."""
