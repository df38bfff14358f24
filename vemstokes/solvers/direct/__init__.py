"""The routes that factorise."""
