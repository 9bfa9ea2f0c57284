"""Which Windows code page a text is in, judged by whether its words can be words of a language that the page serves."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

WESTERN = "cp1252"
_MOST_WORDS = 400
_V = "aeiouyàáâãäåæèéêëìíîïòóôõöøùúûüýœąęěůőűăıāēīūėįų"  # Vowels.
# A page, a language's letters beyond a to z, and spellings that the language doesn't have. Those spellings are what its
# letters give when they stand for another page's. The earlier language wins a tie.
_LATIN = (
    (WESTERN, "äöüßé", "^ß"),
    (
        WESTERN,
        "àâçéèêëîïôœùûüÿ",
        "[àù].|[aeyáí]è|è(?![b-df-hj-np-tv-z]{1,3}[eé]|s?$)|^è[^rl]|ç(?![aouâû])|(?<![aeiou])[ëï]"
        "|[âê](?![bclmnpqrtv]|ge)|î(?![tnlmc])|û(?![tlnmc]|r[es]|r?$)",
    ),
    (WESTERN, "áéíóúñüºª", f"ñ(?![{_V}])|[^{_V}]ñ|[ºª][^s]"),
    (WESTERN, "áâãàçéêíóôõúºª", "õ(?!e)|ç(?![aouãõáâóôú])|ã(?![oes]|$)|â(?![mn])|à[^sq]|[ºª][^s]|[kwy]"),
    (WESTERN, "àèéìòù", "[àèéìòù].|[ae]ò|[jkwxy]"),
    (WESTERN, "åäöæøé", "[æø][aiouáíéý]|øe[^nrt]|^[^bs]øe|[^rnlf]æ$|ø.*[áí]"),
    ("cp1250", "ąćęłńóśźż", f"[ńćśź][{_V}]|^[ąęń]|[^{_V}][ń]|[^{_V}śźr]ć|[{_V}](?<!i)[ąę]|[qvx]"),
    (
        "cp1254",
        "çğıöşüâ",
        f"(?<![{_V}])ğ|(?<![{_V}])ç(?![{_V}])(?<![rn]ç)|(?<![ghkl])â|[qwx]|[ou][^{_V}]*ı$|ğ[dt]ur|ğur$(?<![uo]ğur)",
    ),
    ("cp1250", "áäčďéěíľňóôřšťúůýž", f"[^{_V}rl]č[^{_V}n]|č[cdfgpsv]|[er]dě$|[^{_V}]ř[^{_V}]|^ý|(?<![bdfmnptv])ě|oů"),
    ("cp1250", "áéíóöőúüű", f"[őű][aou]|[{_V}](?<!y)[őű]"),
    ("cp1250", "ăâîşţ", "ă[oe]|[kqwy]|.î[^n]|â[jh]"),
    ("cp1257", "ąčęėįšųūž", f"[hqwx]|[ąę](?:$|(?<![sžkgt].))|.į.|ų.|[{_V}](?<!i)[ėūų]|č(?![{_V}])"),
    ("cp1257", "āčēģīķļņšūž", f"[qwxy]|ch|[āēīū][aeou]|[{_V}][āēīū]|[ķģ](?![{_V}])|[^{_V}šrlņ][ķģ]|č(?![{_V}])"),
    ("cp1250", "čćđšž", f"[qwxy]|[{_V}]{{3}}|[^{_V}r][čć][^{_V}r]|.[čć][cdfgpsv]|^[čć][^{_V}rlv]"),
    ("cp1257", "äöõüšž", "[cqwxy]"),
    (WESTERN, "áðéíóúýþæö", "[cqwz]|^ð|.þ"),
)
_LANGUAGES = (
    *((page, rf"(?=.*[{_V}rlºª])(?!.*(?:{never}))(?:[a-z{letters}]{{2,}}|[àèéåó])") for page, letters, never in _LATIN),
    ("cp1251", "(?![ьыъ])(?=.*[аеёиоуыэюяіїє]|.{2,3}$)[а-яёіїєґ]{2,}"),
    ("cp1253", "(?!.*ς.)[α-ωάέήίόύώϊϋ]{2,}"),
    ("cp932", "[a-z]*[ぁ-ヿ一-龯]{2,}[a-z]*"),
    ("cp949", "[가-힣]{2,}"),
    ("cp936", "[一-龯]{2,}"),
    ("cp1255", "(?!.*[ךםןףץ].)[א-ת]{2,}"),
    ("cp1256", "[ء-ي]{2,}"),
)
# Only the columns that a spec names can point to these.
_OTHER_PAGES = ("cp874", "cp950", "cp850", "mac-roman")
_SIGNS = re.compile(r"[€£¥°§©®±×·«»–—…‘’“”„•\s]*|µ[a-z]|°[CF]|[a-zA-Z]{0,2}[²³½¼¾]")


@dataclass(frozen=True)
class Reading:
    page: str
    words: list[str]
    score: tuple[int, float, float]  # Expected words found; the share that fit any language, and that fit one.
    rank: int  # Of the language that fits best.


def readings(words: Sequence[bytes], expected: Sequence[str]) -> list[Reading]:
    """How the words read in each page that can decode them, the likeliest first."""
    words = list(dict.fromkeys(words))
    wanted = [word for phrase in expected if not phrase.isascii() for word in phrase.casefold().split()]
    found = []
    for page in dict.fromkeys([*(page for page, _ in _LANGUAGES), *_OTHER_PAGES]):
        try:
            found.append(_reading(page, [word.decode(page) for word in words], wanted))
        except UnicodeError:
            continue
    return sorted(found, key=lambda reading: (reading.score, -reading.rank), reverse=True)


def _reading(page: str, words: list[str], wanted: Sequence[str]) -> Reading:
    text = " ".join(words).casefold()
    named = sum(word in text for word in wanted)
    parts = [part for word in words[:_MOST_WORDS] for part in re.split(r"[\s|_\[\]^`{}~@\\’–—…]", word)]
    parts = [part.strip("°§©®«»¿¡‘“”„•") for part in parts if not _SIGNS.fullmatch(part)]
    parts = [part for part in parts if not part.isascii()]
    # A capital within a word is the mark of another script misread.
    sound = [part.replace("İ", "i").lower() for part in parts if _is_cased_like_a_word(part)]
    fitting = {
        rank: {index for index, word in enumerate(sound) if re.fullmatch(spelling, word)}
        for rank, (own_page, spelling) in enumerate(_LANGUAGES)
        if own_page == page
    }
    if not fitting:
        return Reading(page, words, (named, -1, -1), len(_LANGUAGES))
    rank = max(fitting, key=lambda rank: len(fitting[rank]))
    shares = [len(fits) / len(parts) if parts else 1 for fits in (set().union(*fitting.values()), fitting[rank])]
    return Reading(page, words, (named, shares[0], shares[1]), rank)


def _is_cased_like_a_word(word: str) -> bool:
    return not any(
        before.islower() and letter.isupper() and not letter.isascii() for before, letter in itertools.pairwise(word)
    )


def rivals(best: Reading, others: Sequence[Reading]) -> list[Reading]:
    """The pages that fit as well and read otherwise. The Western page is always one, since so many files are in it."""
    found: list[Reading] = []
    for other in sorted(others, key=lambda other: other.page != WESTERN):
        fits = other.score >= best.score and best.score[1] > 0 and any(map(str.isalpha, best.words))
        if (fits or other.page == WESTERN) and all(other.words != one.words for one in (best, *found)):
            found.append(other)
    return found
