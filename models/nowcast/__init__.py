"""Recent counts, once their late reports are in."""
