"""Whether a network meets its security standard. It knows nothing of options or plans."""
