"""Keeping up with a crowd: `effort` decides how much inference there is time for, `views` finds the heads that another
sensor sees better, and `inference` runs a batch accordingly."""
