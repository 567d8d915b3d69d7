from retrotomo_ui.content.shared_results import SharedResults


def test_each_visitor_gets_a_copy():
    shared = SharedResults()
    shared.put("scenario", {"infidelity": [0.1]})
    shared.get("scenario")["infidelity"].append(0.2)
    assert shared.get("scenario") == {"infidelity": [0.1]}
    assert shared.get("another") is None


def test_the_least_recently_used_goes_first_and_a_large_one_is_not_kept():
    shared = SharedResults(most_bytes=10_000)
    for number in range(30):
        shared.put(str(number), bytes(1000))
        assert shared.get("0") is not None
    assert [n for n in range(30) if shared.get(str(n))] == [0, *range(22, 30)]
    shared.put("large", bytes(2000))
    assert shared.get("large") is None
    assert shared.get("22") is not None
