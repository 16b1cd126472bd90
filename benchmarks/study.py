"""The study's 18 files by `auto` and `extensive` alone, which takes a third as long as `methods`."""

import methods


def run() -> None:
    methods.run(("auto", "extensive"))
