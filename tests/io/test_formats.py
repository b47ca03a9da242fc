from tomophylo.io.formats import TABLE, Unusable
from tomophylo.model.vocabulary import FORMATS


def test_every_format_that_can_be_named_has_one_row():
    assert sorted(row.name for row in TABLE if not isinstance(row, Unusable)) == sorted(FORMATS)
