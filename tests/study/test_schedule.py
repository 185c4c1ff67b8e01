"""Tasks come back in order, and only a few are submitted ahead."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import count, islice

from lrcv._study.schedule import in_order


def test_endless_tasks_come_back_in_order_with_few_in_flight():
    numbers = count()
    tasks = ((number, 2) for number in numbers)
    with ThreadPoolExecutor(2) as pool, closing(in_order(pow, tasks, pool, 2)) as results:
        assert list(islice(results, 1000)) == [((n, 2), n**2) for n in range(1000)]
    assert next(numbers) < 1300
