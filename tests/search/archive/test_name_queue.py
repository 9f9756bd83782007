import random
import tracemalloc

from earmark.search.archive.name_queue import NameQueue


def named(numbers):
    return ((number, f"{number:06}-20260301T120000Z.opus") for number in numbers)


def test_it_behaves_as_a_sorted_list():
    rng = random.Random(0)
    for _ in range(200):
        numbers = rng.sample(range(999_980, 1_000_020), rng.randrange(30))
        queue, plain = NameQueue(named(numbers)), sorted(named(numbers))
        count, number = rng.randrange(12), rng.randrange(999_970, 1_000_030)
        limit = rng.choice([None, 1, 8])
        queue.drop_first(count)
        plain = plain[count:]
        late = [row for row in plain if row[0] >= number][-(limit or 99) :]
        assert queue.split_off(number, limit) == [name for _, name in late]
        assert list(queue.numbered()) == plain[: len(plain) - len(late)]


def test_a_channel_s_year_is_small_and_is_given_back():
    tracemalloc.start()
    queue = NameQueue(named(range(35_000)))
    held, _ = tracemalloc.get_traced_memory()
    queue.drop_first(35_000)
    left, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 2_000_000
    assert left < 50_000
