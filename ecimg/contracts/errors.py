"""The errors that the command line prints as one message, with no traceback."""


class InputError(ValueError):
    """A file, option, probe or destination is at fault. The message says which, and what to do."""


class PluginError(RuntimeError):
    """A plugin raised, or broke its contract. The message names it."""
