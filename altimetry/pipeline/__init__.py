"""The job and nothing else: its config, its inputs, its five stages, and the engine that runs them."""
