"""Small helpers that every layer may use: notes, phrases, units for people, and options."""
