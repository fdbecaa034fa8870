"""One module a group of routes. Each defines `router`, which the app includes."""
