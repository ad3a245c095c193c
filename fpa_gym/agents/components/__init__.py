"""Pieces to build learners from. None is a bidder by itself."""
