import re

from hypothesis import given, settings
from hypothesis import strategies as st

from codegen.c_text import c_comment, c_string, identifiers, rounded_up
from codegen.rendering import environment

quick = settings(derandomize=True, max_examples=100, deadline=None, database=None)
awkward = st.text(alphabet='aA1_ */?\\"\n\x00é\u202eω')


def test_identifiers_keep_what_they_can_of_a_name():
    assert identifiers(["tie12", "Tie12", "Über-f [Hz]", "ω"]) == (
        "TIE12",
        "TIE12_1",
        "UBER_F_HZ",
        "3",
    )


@quick
@given(st.lists(awkward, max_size=12))
def test_identifiers_are_valid_and_distinct(names):
    tails = identifiers(names)
    assert len(set(tails)) == len(names)
    assert all(re.fullmatch("[A-Z0-9]+(_[A-Z0-9]+)*", tail) for tail in tails)


@quick
@given(awkward)
def test_a_comment_cannot_end_nest_or_form_a_trigraph(text):
    assert not re.search(r"\*/|/\*|//|\?\?|[\n\x00\u202e]", c_comment(text))


@quick
@given(awkward)
def test_a_string_literal_holds_the_text(text):
    body = c_string(text)[1:-1]
    assert not set(body) & set('"?\n')
    assert body.encode("ascii").decode("unicode_escape").encode("latin-1").decode() == text


def test_a_bound_is_never_rounded_down():
    assert [rounded_up(bound) for bound in (1.2301e-7, 0.5, 999.1)] == ["1.24e-07", "0.5", "1e+03"]


def test_only_markup_is_escaped():
    escapes = environment().autoescape
    assert [escapes(name) for name in ("a.html.j2", "a.xml.j2", "a.c.j2")] == [True, True, False]
