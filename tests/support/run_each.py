"""Runs a JSON list of `peerwatt` commands, each in a process of its own, and loads the libraries once."""

import json
import os
import runpy
import sys

if __name__ == "__main__":
    import pandapower  # noqa: F401
    import scipy.optimize  # noqa: F401

    for arguments in json.loads(sys.argv[1]):
        if not (child := os.fork()):
            sys.argv = ["peerwatt", *arguments]
            runpy.run_module("peerwatt", run_name="__main__")
            sys.exit()
        if os.waitpid(child, 0)[1]:
            sys.exit(f"{arguments} failed")
