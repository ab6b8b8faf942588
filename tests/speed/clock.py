import time


def best_of(count, work):
    """The least processor time of several runs, and the last result."""
    times = []
    for _ in range(count):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result
