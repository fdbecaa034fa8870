"""The error that users can put right themselves."""


class InputError(ValueError):
    """Bad input. The message names the input, the fault and the remedy; commands print it and exit with 2."""
