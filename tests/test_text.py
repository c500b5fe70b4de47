import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from coco_fast._text import TEXT, coded


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(["a", "b", "", "é", None]), max_size=12), st.sampled_from([TEXT, object]))
def test_codes_are_those_of_first_appearance(cells, kind):
    texts = [cell or "" for cell in cells]
    codes, distinct = coded(pd.Series(cells, dtype=kind))
    assert distinct == list(dict.fromkeys(texts))
    assert [distinct[code] for code in codes] == texts
