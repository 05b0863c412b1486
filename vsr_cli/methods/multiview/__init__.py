"""Joint estimation of a background, foregrounds and transforms (Puy and Vandergheynst)."""
