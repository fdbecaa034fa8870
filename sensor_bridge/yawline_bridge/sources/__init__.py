"""Where depth frames come from. `drivers.py` lists every kind of camera and file, and `opening.py` opens recordings."""
