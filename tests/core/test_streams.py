import numpy as np

from simopt_cli.core import streams


def test_a_call_s_stream_depends_on_its_seed_alone_however_it_is_set(monkeypatch):
    def draws():
        generator_of = streams.generators(np.array([7, 8, 7]))
        return [generator_of(position).random(3, np.float32).tolist() for position in range(3)]

    first = draws()
    assert first[0] == first[2] != first[1]
    monkeypatch.setattr(streams, "_generator", lambda: (np.random.Generator(np.random.SFC64(5)), None))
    assert draws() == first


def test_a_path_gives_numpys_numbers_and_children_however_often_it_is_taken():
    for path in [(2**62 + 5,), (7,), (7, 1)] * 2:
        ours, theirs = streams.path_generator(*path), np.random.Generator(np.random.SFC64(path))
        assert ours.random() == theirs.random()
        assert [ours.spawn(1)[0].random() for _ in "ab"] == [theirs.spawn(1)[0].random() for _ in "ab"]
