"""A study's own files: reading them, and writing them back."""
