"""Places to simulate: `layouts` builds stairs, platforms and the like, and `mounting` hangs sensors over them."""
