"""Whether competition is ruled out, and the safeguards that an auction needs."""
