"""Reference networks, reinforcement plans and locational tariffs."""
