"""Numbers in, a decision out: who is in charge, and when to redesign."""
