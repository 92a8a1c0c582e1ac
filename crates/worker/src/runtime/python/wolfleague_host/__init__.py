"""Our own code in the process of a Python agent."""

import sys

# Plain Python has these loaded before it runs a script, so no file of a bundle can stand in for them.
AT_START_UP = frozenset(sys.modules)
