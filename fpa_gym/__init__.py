"""Learning to bid in repeated first-price auctions."""

__version__ = "0.1.0"
