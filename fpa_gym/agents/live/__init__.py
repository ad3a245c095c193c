"""A bidder for a real exchange: prices in money, floors and caps, and notices by auction id."""
