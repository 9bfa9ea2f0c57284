"""The prefixes in `1.25K req/s` and `1.5 kp/s`. Their case matters: `M` is a million, and `m` a minute or milli."""

import re

FACTORS = {"k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9}
_COUNTED = (
    "b|bit|byte|p|pkt|packet|req|request|quer(?:y|ie)|msg|message|op|iop|io|ev|evt|event|tx|txn|tok|token|call|hit|job"
    "|row|rec|record|read|write|rd|wr|conn"
)
_UNIT = re.compile(rf"(?:{_COUNTED})s?", re.IGNORECASE)
# Short nouns that only look like a prefix and a unit.
_NOUNS = re.compile("(?:msg|men|man|kid|kit|key|keg|get|mri|mot|gp|gig|top|pop|mop|pio|nop|tp|np)s?", re.IGNORECASE)
_NUMBER_WORDS = re.compile(
    "[kmgbet]|(?:hundred|thousand|million|billion|trillion|dozen|lakh|crore)s?|mio|mn|bn|mil|mln|bil|kilo.*|mega.*|giga.*",
    re.IGNORECASE,
)


def noun_factor(noun: str) -> int | None:
    """What a word before the slash of a rate multiplies the count by. None if it may be a prefix, but isn't clear."""
    if noun in FACTORS:
        return FACTORS[noun]
    if _NUMBER_WORDS.fullmatch(noun):
        return None
    if _UNIT.fullmatch(noun) or _NOUNS.fullmatch(noun):
        return 1
    prefix, unit = noun[0], noun[1:]
    if prefix in FACTORS and (_UNIT.fullmatch(unit) or re.fullmatch("[a-hj-zA-Z]|[b-df-hj-np-tv-z][a-z]", unit)):
        return FACTORS[prefix]
    could_be_prefixed = (
        (prefix in "mgµμunTP" and _UNIT.fullmatch(unit))
        or (prefix in FACTORS and len(unit) <= 2)
        or re.fullmatch("[kmg][b-df-hj-np-tv-z]|[KMGT]iB?|[kKMGT]ibit|k[bcdfgkmpqstxz].*", noun)
    )
    return None if could_be_prefixed else 1
