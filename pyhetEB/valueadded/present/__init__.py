"""What a person sees of a value-added fit. These modules read records, and never fit."""
