"""A fit as HTML: its topics, and the card, live view and report that are made of them."""
