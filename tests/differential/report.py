"""What a run of many cases found."""

from collections import Counter

from .draw.cases import draw

# A run fails from this share of refusals on, among the cases from 0 up and among the negative ones.
MOST_REFUSED, MOST_REFUSED_FURTHER = 0.01, 0.1


def passed(verdicts):
    def holds(outcomes, share):
        counts = Counter(outcomes)
        faults = counts["wrong"] + counts["unchecked"]
        return not outcomes or (not faults and counts["refused"] < share * len(outcomes))

    return holds([x.outcome for x in verdicts if x.index >= 0], MOST_REFUSED) and holds(
        [x.outcome for x in verdicts if x.index < 0], MOST_REFUSED_FURTHER
    )


def describe(seed, verdict):
    """The case as a program, under a comment that says what happened."""
    case = draw(seed, verdict.index)
    lines = [
        f"case {verdict.index} of seed {seed} ({', '.join(case.kinds)}): {verdict.outcome}",
        *": ".join(filter(None, (verdict.cause, verdict.detail))).splitlines(),
    ]
    return "".join(f"# {line}\n" for line in lines) + case.program


def summary(seed, verdicts):
    total, counts = len(verdicts), Counter(verdict.outcome for verdict in verdicts)
    undefined = sum(verdict.cause == "undefined" for verdict in verdicts)
    lines = [
        f"{total} cases of seed {seed}: {counts['right']} right ({undefined} of them undefined), "
        f"{counts['wrong']} wrong, {counts['refused']} refused ({counts['refused'] / total:.2%}), "
        f"{counts['unchecked']} without a reference",
        f"CPU: {sum(x.seconds for x in verdicts):.0f} s in qrenewal, "
        f"{sum(x.reference_seconds for x in verdicts):.0f} s in the references",
    ]
    groups = {}
    for verdict in verdicts:
        if verdict.outcome != "right":
            key = verdict.outcome, verdict.cause, draw(seed, verdict.index).quantity
            groups.setdefault(key, []).append(verdict.index)
    for (outcome, cause, quantity), indices in sorted(groups.items()):
        share, first = len(indices) / total, " ".join(map(str, indices[:8]))
        lines.append(
            f"  {outcome}, {cause}, {quantity}: {len(indices)} ({share:.2%}); cases {first}"
        )
    return "\n".join(lines)
