"""A real Dask scheduler and its workers, on this machine only."""

import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.toy_jobs import until

_LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def dask_cluster(folder):
    """The address of a scheduler with no workers, and a function that adds one with so many threads."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    worker = ["dask_worker", address, "--no-nanny", "--local-directory", str(folder), *_LOCAL]
    with ExitStack() as stack:

        def start(module, *arguments):
            process = subprocess.Popen(
                [sys.executable, "-m", f"distributed.cli.{module}", *arguments],
                env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])},
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)

        start("dask_scheduler", "--port", str(port), *_LOCAL)
        until(lambda: is_listening(port))
        yield address, lambda threads=1: start(*worker, "--nthreads", str(threads))
