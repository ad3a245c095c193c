"""Bidders for limits on spending. Each hands a lowered or raised value to another bidder."""
