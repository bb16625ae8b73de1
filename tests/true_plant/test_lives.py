"""A few lives. `make soak` runs 10,000."""

from dataclasses import replace

import pytest

from tests.seeded import some
from tests.true_plant import search
from tests.true_plant import steps as s
from tests.true_plant.lives import life_of
from tests.true_plant.product import Product


@pytest.mark.parametrize("seed", some([1, 21, 44, 64, 96, 109, 143, 302, 745, 2451, 4133, 4170]))
def test_a_life_keeps_the_seven_promises(seed):
    assert (failure := search.report(seed)) is None, failure


def test_books_that_are_one_percent_off_are_caught_and_the_life_is_cut_down(monkeypatch):
    meter = Product.meter

    def overreading(self, times, elapsed, rows, maintenance):
        rows = [row | {"a_in": row["a_in"] * 1.01} if row["a_in"] == 4 else row for row in rows]
        return meter(self, times, elapsed, rows, maintenance)

    monkeypatch.setattr(Product, "meter", overreading)
    steps = s.Flow("a", 1.0), s.Run(3), s.Outage(90), s.Flow("a", 4.0), s.Rename("b"), s.Run(3)
    life = replace(life_of(1), cycle=60, lines=(s.Line("a"), s.Line("b")), balances=(), steps=steps)
    assert set(search.failures(life)) == {1}
    assert search.shrunk(life, 1).steps == (s.Flow("a", 4.0),)
