from tomophylo.io.formats import TABLE, Readable
from tomophylo.model.vocabulary import FORMATS


def test_every_format_that_can_be_named_has_one_row():
    assert sorted(row.name for row in TABLE if isinstance(row, Readable)) == sorted(FORMATS)
