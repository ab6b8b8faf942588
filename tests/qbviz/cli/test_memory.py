import asyncio
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.browser.client import Client
from tests.browser.driver import served


@pytest.mark.slow
def test_memory_levels_off_over_200_pages():
    async def visits(url, process):
        sizes = []
        for k in range(200):
            client = await Client.open(
                url, "learn?lesson=3-volterra&step=3" if k % 10 else "explore?model=heat&methods=bt"
            )
            client.close()
            sizes.append(psutil.Process(process.pid).memory_info().rss / 1e6)
        return sizes

    with served("--workers", "1") as running, ThreadPoolExecutor() as thread:  # Playwright may own this thread's loop
        sizes = thread.submit(asyncio.run, visits(*running)).result()
    # An open page holds over 1 MB, so a leak would add more than 100 MB in the second half.
    assert max(sizes[-20:]) - max(sizes[80:100]) < 25, sizes[::10]
