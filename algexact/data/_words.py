"""The words by which columns, rows and answers are recognised."""

import re
from functools import lru_cache

from algexact.data._labels import fold, tidy


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


IDENTIFIERS = _words(
    "id ids pid uid uuid subject subj person participant respondent student examinee candidate "
    "patient pupil case record row rownames index serial name nr"
)
TOTALS = _words("total totals tot sum summe gesamt totaal totale suma somme")
SCORES = TOTALS | _words("score scores zscore raw mean average avg theta ability percent pct")
# These mark a column that is no item even when numbered, as in race_1, race_2 or Q1_time.
BACKGROUND = (IDENTIFIERS - {"case"}) | _words(
    "gender sex male female geschlecht sexe sexo genero genre age alter edad race ethnicity ethnic "
    "group grp gruppe groupe grupo cohort condition treatment arm wave booklet site country "
    "nationality region language lang education educ edu ses income marital date duration rt "
    "latency seconds timestamp weight wt comment comments remark remarks note notes"
)
# These may also begin the names of a scale's items, as in school_1 to school_8.
BACKGROUND_ALONE = _words(
    "major minority school class grade year form version time status progress finished consent "
    "focal reference case native ell esl iep sample session rater teacher pattern"
)
ITEM_STEMS = _words("item items itm it i question q frage v x") | {""}
COUNTS = _words("count counts freq frequency frequencies n")

PERSON_COLUMNS = IDENTIFIERS - {"row", "rownames", "index", "nr"}
ITEM_COLUMNS = _words("item itemid itemname question questionid variable")
RESPONSE_COLUMNS = _words("response resp answer score value correct")

SUMMARY_ROWS = TOTALS | {"grand total", "mean", "average", "sd", "key", "answer key"}
MARGINS = TOTALS | {"grand total", "row total", "column total", "all"}

# Each scale runs from low to high; a bar joins the words for one step.
_SCALES = (
    "false|f|no|n|incorrect|wrong|fail|absent|falsch|faux|nein|non|nee|não,"
    "true|t|yes|y|correct|right|pass|present|wahr|vrai|richtig|ja|oui|si|sí|sim",
    "no,perhaps|maybe,yes",
    "incorrect|wrong|no credit,partial|partially correct|partial credit,correct|right|full credit",
    "strongly disagree|disagree strongly,disagree,somewhat disagree,slightly disagree,"
    "neutral|neither|undecided|neither agree nor disagree|neither disagree nor agree,"
    "slightly agree,somewhat agree,agree,strongly agree|agree strongly",
    "never,almost never,rarely|seldom,sometimes,often,very often,almost always,always",
    "not at all,a little|a little bit|slightly,somewhat|moderately,quite a bit,very much,extremely",
    "none,mild,moderate,severe,very severe",
    "very low,low,medium|moderate,high,very high",
    "very poor,poor,fair,good,very good,excellent",
)
SCALES = tuple(
    {word: step for step, words in enumerate(scale.split(",")) for word in words.split("|")}
    for scale in _SCALES
)


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """Split a name such as "StudentID_2" into its words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tidy(name))
    return tuple(re.findall(r"[^\W\d_]+", fold(spaced)))


def is_named(name: object, words: frozenset[str]) -> bool:
    """Whether a short name holds one of `words`. A long one is the wording of a question."""
    parts = words_of(str(name))
    if len(parts) > 3:
        return False
    return not words.isdisjoint(parts) or "".join(parts).removesuffix("id") in words
