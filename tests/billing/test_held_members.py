"""A balance of `steam`, 10 t/h, and `feed`, 7 t/h: it bills what flowed, or its statement says that it does not."""

import pytest
from pytest import approx

from tests.billing.works import LAST_WEEK, Works, kinds, plant_text, tonnes
from tests.support.commands import run

BOTH, ONE = 'supply = ["steam", "feed"]', 'supply = ["steam"]'
LESS = 'supply = ["steam"], return = ["feed"]'


def text_of(members):
    return plant_text('["mixed"]', 'estimate = "mean"').replace(
        f"mixed = {{ {BOTH} }}", f"mixed = {{ {members} }}"
    )


def held_at_zero(folder, members, meanwhile):
    """`feed` reads 0 for 11 hours. `meanwhile` takes up the sixth."""
    works = Works(folder, text_of(members), LAST_WEEK).hours(100).hours(5, c=0)
    return meanwhile(works).hours(5, c=0).hours(63).book()


def test_a_held_member_is_caught_up_with(tmp_path):
    march = held_at_zero(tmp_path, BOTH, lambda works: works.hours(1, c=0)).statement()
    assert (kinds(march), tonnes(march)[-1]) == ([], approx(168 * 17))


def test_a_fault_of_another_member_meanwhile_is_an_open_item_until_the_gain_is_entered(tmp_path):
    works = held_at_zero(tmp_path, BOTH, lambda works: works.hours(1, c=0, m=None))
    march = works.statement()
    assert kinds(march) == ["missed_gain", "partly_made_up"]
    for language, words in (("en", "double what passed feed"), ("ru", "по узлу feed")):
        assert words in " ".join(run("statement", works.path, "bakery", "--language", language).split())
    assert tonnes(march)[-1] < 168 * 17 - 7
    works.adjust("mixed", "2025-03-29", "70 t")
    assert "missed_gain" not in kinds(works.statement())


@pytest.mark.parametrize(("before", "after"), [(ONE, BOTH), (BOTH, ONE), (LESS, BOTH), (BOTH, LESS)])
def test_so_is_a_change_of_its_members_meanwhile(tmp_path, before, after):
    works = held_at_zero(tmp_path, before, lambda works: works.reload(text_of(after)).hours(1, c=0))
    assert "missed_gain" in kinds(works.statement())


@pytest.mark.parametrize(
    ("since", "expected"), [(0, ["mean_of_other_members"]), (71, ["mean_of_other_members"]), (72, [])]
)
def test_a_mean_from_before_the_members_changed_is_an_open_item(tmp_path, since, expected):
    works = Works(tmp_path, text_of(ONE), LAST_WEEK).hours(80).reload(text_of(LESS))
    works = (works.hours(since) if since else works).hours(2, m=None).hours(92 - since).book()
    march = works.statement()
    assert kinds(march) == expected
    assert (tonnes(march)[-1] == approx(80 * 10 + 88 * 3)) == (not expected)
    assert ("members changed" in " ".join(run("statement", works.path, "bakery").split())) == bool(expected)
