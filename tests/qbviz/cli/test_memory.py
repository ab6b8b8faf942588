import asyncio
import time

import psutil
import pytest

from tests.browser.client import Client, run
from tests.browser.driver import served

LINGER = 15  # seconds for which Bokeh keeps a closed page

# Most of a page's time goes into Bokeh's figures, so nine pages in ten have only one.
LESSON = """<!-- qbviz-lesson 1 -->
# A rod

## One plot

```study
model = "heat"
methods = ["bt", "krylov", "pod"]
plots = ["response"]
```
"""


@pytest.mark.slow
def test_memory_levels_off_over_200_pages(tmp_path):
    async def visits(url, process):
        sizes, times, crowd = [], [], 0

        def recent():
            return sum(time.monotonic() - moment < LINGER for moment in times)

        for k in range(200):
            # Closed pages linger, so a machine that speeds up would hold more of them and seem to leak.
            while k >= 100 and recent() > crowd:
                await asyncio.sleep(0.05)
            crowd = max(crowd, recent()) if k < 100 else crowd
            client = await Client.open(url, "learn" if k % 10 else "explore?model=heat&methods=bt")
            client.close()
            times.append(time.monotonic())
            sizes.append(psutil.Process(process.pid).memory_info().rss / 1e6)
        return sizes

    (tmp_path / "rod.md").write_text(LESSON)
    with served("--workers", "1", "--lessons", str(tmp_path)) as running:
        sizes = run(visits(*running))
    # An open page holds over 1 MB, so a leak would add more than 100 MB in the second half.
    assert max(sizes[-20:]) - max(sizes[80:100]) < 25, sizes[::10]
