"""What a network needs of flexibility and curtailment, and buying them in place of building."""
