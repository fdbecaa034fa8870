"""The present moment: the feed that clients follow, and the counts that are kept from it."""
