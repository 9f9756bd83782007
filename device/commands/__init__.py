"""The commands, a few to a module, and their exit statuses."""

import argparse
from collections.abc import Callable

OK, NOT_FOUND, ERROR = 0, 1, 2
# Given a command's name, the function that carries it out and a summary, it returns its parser.
AddCommand = Callable[[str, Callable[[argparse.Namespace], int], str], argparse.ArgumentParser]
