"""A sample size in plain words."""

import math
from typing import TYPE_CHECKING, cast

from algexact.simulate._methods import DifMethod
from algexact.simulate._nominal import NominalItem
from algexact.simulate._scales import LogisticScale

if TYPE_CHECKING:
    from algexact.simulate._sample_size import SampleSize

_FAMILIES = {"cmh": "Mantel-Haenszel", "loglinear": "log-linear"}
_ETS_DELTA_A_LOGIT = 2.35


def answer(result: "SampleSize") -> str:
    goal, curve = f"find this DIF {100 * result.power:g}% of the time", result._curve("power")
    if result.n is None:
        reached = f"{100 * curve['rate'].iloc[-1]:.0f}%"
        return f"Even {curve.index[-1]:,} people are too few to {goal}: they reach {reached}."
    if result.n == curve.index[0]:
        return f"{result.n:,} people are enough to {goal}, and fewer may do."
    return f"You need about {_rounded(result.n):,} people to {goal}."


def setting(result: "SampleSize") -> list[tuple[str, object]]:
    study, (model, method) = result.study, _parts(result)
    rows: list[tuple[str, object]] = []
    if isinstance(model, LogisticScale):
        if result.n is not None:
            total = result.n if result.n == result._curve("power").index[0] else _rounded(result.n)
            focal = round(total * model.focal_share)
            rows.append(("groups", f"{total - focal:,} reference and {focal:,} focal"))
        rows += [("DIF", _dif(model, method.item)), ("scale", _scale(model))]
    else:
        rows.append(("DIF", f"{model.truth}, in a {' x '.join(map(str, model.shape))} table"))
    family = _FAMILIES.get(method.family, method.family)
    rows.append(("test", f"{method.name.replace(method.family, family)}, alpha {study.alpha:g}"))
    precision = f"{study.replications:,} samples a size, seed {study.seed}"
    if result.low is not None and result.high is not None:
        precision += f"; the answer lies in {result.low:,} to {result.high:,}"
    return [*rows, ("simulation", precision)]


def advice(result: "SampleSize") -> list[str]:
    (model, method), alpha = _parts(result), result.study.alpha
    notes = [
        "Power is the share of samples in which the item was flagged; right kind, flagged as "
        "the kind of DIF that it has; false alarms, flagged when no DIF was planted."
    ]
    if result._curve("size", "no DIF")["low"].max() > 1.5 * alpha:
        notes.append(
            "False alarms are well above alpha here, so part of this power is not due to the DIF."
        )
    if method.family == "cmh":
        notes.append(
            "This is the test behind mh_p in a DIF analysis. Its default verdict (family "
            "loglinear) also looks for nonuniform DIF, and needs more people to find uniform DIF."
        )
    if isinstance(model, LogisticScale) and alpha * model.n_items > 0.2:
        notes.append(
            f"This is for one item, unadjusted. For a lone DIF item to survive the adjustment "
            f"across {model.n_items} items, plan with alpha {alpha / model.n_items:.2g}."
        )
    return notes


def _parts(result: "SampleSize") -> tuple[LogisticScale | NominalItem, DifMethod]:
    (model, _), (method,) = result.study.conditions.values(), result.study.methods.values()
    return cast(LogisticScale | NominalItem, model), cast(DifMethod, method)


def _rounded(n: int) -> int:
    """Round up to the two digits that a simulation can vouch for."""
    step = 10 ** max(len(str(n)) - 2, 0)
    return step * math.ceil(n / step)


def _dif(model: LogisticScale, item: int) -> str:
    shift, ratio, parts = model.dif[item], model.slope_ratio[item], []
    if shift:
        parts.append(f"{abs(shift):g} logits {'harder' if shift > 0 else 'easier'}")
    if ratio != 1:
        parts.append(f"{ratio:g} times as steep")
    delta = f" (ETS delta {-_ETS_DELTA_A_LOGIT * shift:.1f})" if ratio == 1 else ""
    return f"{' and '.join(parts)} for the focal group{delta}"


def _scale(model: LogisticScale) -> str:
    if model.slopes.shape[1] > 1:
        return f"{model.n_items} items on {model.slopes.shape[1]} traits"
    kind, gap = "Rasch" if (model.slopes == 1).all() else "2PL", model.impact[0]
    groups = f"focal group {abs(gap):g} SD {'lower' if gap > 0 else 'higher'} in ability"
    return f"{model.n_items} {kind} items, {groups if gap else 'groups of equal ability'}"
