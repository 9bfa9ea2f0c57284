"""The words that label a row of totals, in the languages of the commonest exports."""

import re

import numpy as np

from qspec.model.batch import Mask
from qspec.tables.cells import Column

_TOTAL = (
    "(?:grand |sub[- ]?|sous[- ])?tota(?:l[est]?|les|al|ux|is)(?: g[eé]n[eé]ral| geral)?|(?:zwischen|gesamt)?summe"
    "|(?:gesamt|teil)ergebnis|(?:ins)?gesamt|eindtotaal|sum|summa|suma|razem|celkem|összesen|(?:genel )?toplam|i alt"
    "|yhteensä|итого|всего|合計|小計|総計|合计|小计|总计|합계|소계"
)
_EVERYTHING = r"all(?: \w+)?|overall|summary|aggregated?|combined"
_STATISTIC = "average|avg|mean|median|max|maximum|min|minimum|mittelwert|moyenne"
# A quick search for these spares most columns the patterns.
_STEMS = "tota|sum|gesamt|ergebnis|razem|celkem|sszesen|toplam|i alt|yhteens|того|ТОГО|сего|СЕГО|計|计|계"
_HAS_OTHER_LABEL = re.compile(rf"\0[ *(]*+(?=[acdmosw])(?:{_EVERYTHING}|(?:\w+ )?(?:{_STATISTIC}))[ *)]*+\0".encode())
_PLAIN = re.compile(rf"\W*(?:{_TOTAL})\W*", re.IGNORECASE)
_PHRASE = re.compile(rf"(?<!\w)(?:{_TOTAL})(?!\w)|^\W*(?:{_EVERYTHING})\W*$", re.IGNORECASE)
_OTHER = re.compile(rf"\W*(?:{_STATISTIC}|(?:daily|weekly|weighted|overall) average)\W*", re.IGNORECASE)


def total_labels(column: Column) -> tuple[Mask, Mask, Mask] | None:
    """The rows that say just `Total`, those with it among other words, and those that name a statistic."""
    letters = b"\0" + column.data.translate(None, b"0123456789:-/.,").lower()
    if not letters.strip(b"\0 tz+e"):
        return None
    if not (any(stem.encode() in letters for stem in _STEMS.split("|")) or _HAS_OTHER_LABEL.search(letters)):
        return None
    cells, codes = column.distinct()
    plain, phrase, other = (
        np.array([len(cell) < 80 and bool(matches(cell)) for cell in cells])[codes]
        for matches in (_PLAIN.fullmatch, _PHRASE.search, _OTHER.fullmatch)
    )
    # What most rows have is a value, such as a queue named `All`.
    plain, phrase, other = (mask & (mask.mean() <= 2 / 3) for mask in (plain, phrase & ~plain, other))
    return (plain, phrase, other) if (plain | phrase | other).any() else None
