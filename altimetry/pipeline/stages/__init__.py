"""The five stages. Each is a list of steps, which read earlier products and return new ones."""
