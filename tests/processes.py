"""Questions about other processes, any of which may end while it is asked."""

import psutil


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def is_at_rest(process):
    try:
        return process.cpu_percent(0.2) == 0
    except psutil.NoSuchProcess:
        return True
