"""Components that several bidders are built from, and the paper's learners beyond auctions."""
