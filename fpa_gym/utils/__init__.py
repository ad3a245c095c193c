"""Small helpers that know nothing of auctions."""
