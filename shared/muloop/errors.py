"""The error that users see."""


class MuloopError(Exception):
    """Bad input or a refused action. The text names the cause and, where one exists, the remedy.

    The command line prints it without a traceback.
    """
