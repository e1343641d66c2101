"""Which subscribers are likely to leave, and what an offer to them would save."""
