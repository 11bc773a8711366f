"""What a name suggests. A hint never settles a column alone: its contents must agree."""

import re

from lifederive.data.tables import names, units


def _pattern(words: str) -> re.Pattern[str]:
    return re.compile("|".join(words.split()))


# Each is matched against the single words of a name.
_WORDS = {
    "identity": _pattern(
        r"id ids serial\w* sn index idx row unnamed specimen sample item part unit device subject patient "
        r"name nr \w*nummer numero obs"
    ),
    "group": _pattern(
        r"supplier vendor manufacturer maker brand lot batch group site plant factory line shift operator "
        r"machine rig oven chamber station bench position location side wheel material alloy design model "
        r"version revision rev variant product customer region country sex gender treatment arm lab cavity "
        r"channel slot run block replicate colou?r grade lieferant hersteller charge gruppe fournisseur "
        r"groupe proveedor lote grupo fornitore lotto"
    ),
    "remark": _pattern(
        r"notes? comments? remarks? description memo bemerkung\w* kommentar\w* notiz\w* anmerkung\w* "
        r"commentaires? remarques? comentarios? observaciones notas?"
    ),
    "failure": _pattern(
        r"fail\w* mode cause defect\w* fault death died broke\w* fracture ausfall\w* fehler\w* \w*ursache "
        r"panne defaillance fall[oa] falha causa guasto modo"
    ),
    "status": _pattern(
        r"\w*cens\w* \w*zens\w* susp\w* status state event outcome zustand ereignis etat statut evenement "
        r"estado evento stato"
    ),
    "kind": _pattern(r"type typ tipo kind art code observation obs"),
    "time": _pattern(
        r"\w*times? t\w?f\w? tte t x life\w* \w*life dur\w* surv\w* follow\w* tenure elapsed odometer "
        r"\w*zeit \w*dauer \w*stunden laufleistung tempo vida vie tijd czas "
        r"время наработка .*時間.* .*时间.* .*寿命.*"
    ),
    "truncation": _pattern(r"\w*trunc\w* [lr]?trun(time|type|age)? \w*trunkier\w* tronca\w* tronque\w*"),
    "left": _pattern(r"left\w* links\w* gauche izquierda sinistra esquerda lower ltrun\w*"),
    "right": _pattern(r"right\w* rechts\w* droite derecha destra direita upper rtrun\w*"),
    "below_limit": _pattern(r"nondetects? nd lod loq bdl below"),
    "lower": _pattern(r"lower left from lo low l lb xl min von untere?\w* desde inferior inf"),
    "upper": _pattern(r"upper right to hi high u r ub xr max bis obere?\w* hasta superior sup"),
    "count": _pattern(r"anzahl stuck\w* menge haufigkeit nombre effectif quantite cantidad quanti\w* aantal"),
    "weight": _pattern(r"weights? wts? wgt gewicht\w* poids peso ponder\w*"),
    "failed_count": _pattern(
        r"n?fail(s|ed|ures?)? returns returned claims deaths dead died events? cracked broken ausfalle "
        r"ausgefallen defaillances pannes fall[oa]s falhas guasti"
    ),
    "running_count": _pattern(
        r"surviv(ors?|ed|ing) suspen(ded|sions?) censor(ed)? unfailed uberlebende survivants supervivientes"
    ),
    "perhaps_running": _pattern(r"running working remaining alive passed removed withdrawn good ok intakt"),
    "tested": _pattern(r"tested inspected examined shipped sold gepruft getestet"),
    "perhaps_tested": _pattern(r"total risk size trials"),
    "other_duration": _pattern(r"(down|repair|wait|lead|delay|setup|dwell|cure|ramp|storage)\w* x"),
    "cumulative": _pattern(r"cum\w* kum\w* acumul\w*"),
    "first_seen": _pattern(
        r"install\w* initial baseline enrol\w* first prior purchase\w* eintritt\w* entree"
    ),
}
# These are matched against a whole name. A column of numbers under one is too likely to matter to be
# left out, and too unsure to be used.
_DOUBTFUL = {
    "status": r"(.*_)?(cens|susp|status).*",
    "count": r"n|num|number|units|w|wt|weights?|(.*_)?(counts?|qty|quantity|freq)(_.*)?|(n|no|num|number)_.*",
    "entry": r"(.*_)?(entry|enter|entered|trunc.*|start|begin|from)(_.*)?|.*entry|t_0|time_0",
    "upper": r"(.*_)?(upper|lower|end|stop)(_.*)?|(t|time)_2",
}


def suggests(name: str, *meanings: str) -> bool:
    return any(_WORDS[meaning].fullmatch(word) for word in names.all_tokens(name) for meaning in meanings)


def doubtful_role(name: str) -> str | None:
    key = names.key(name)
    return next((role for role, pattern in _DOUBTFUL.items() if re.fullmatch(pattern, key)), None)


def is_label(name: str) -> bool:
    """Whether the name is that of an identity or a group, such as a serial number or a supplier."""
    return suggests(name, "identity", "group") and not suggests(name, "failure", "status")


def is_timelike(name: str) -> bool:
    words = names.all_tokens(name)
    said = names.TIME.intersection(words) or suggests(name, "time") or units.time_unit(name)
    return bool(said) and units.temperature_unit(name) is None
