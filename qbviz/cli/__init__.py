"""The `qbviz` command. Exit codes: 0 done (a method that fails is a result), 2 bad input, 130 interrupted."""

import os
import sys
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # this process only waits and draws
    try:
        from numerics.errors import InputError
        from qbviz.cli.parser import make_parser

        options = make_parser().parse_args(arguments)
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="replace")  # a console that has no γ
        try:
            if options.command is None:
                from qbviz.cli.serve import serve

                serve(options)
            else:
                from qbviz.cli.commands import run

                run(options)
        except InputError as error:
            print(f"qbviz: {error}", file=sys.stderr)
            return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
