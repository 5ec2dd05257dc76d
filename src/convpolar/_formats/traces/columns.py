"""What the names of a trace's columns, or of its arrays, say they hold."""

from collections.abc import Sequence

from convpolar._formats.table import words_of

_ROLES = {
    "sent": "tx txd sent send transmitted transmit reference ref expected original input source x",
    "received": "rx rxd received receive recv rcvd got decoded detected demodulated demod output y",
    "errors": "e err errs error errors errored wrong flip flips flipped mismatch xor diff bad fail "
    "failed noise",
    "losses": "lost loss losses erased erasure erasures drop dropped missing",
    "right": "ok correct good success match valid pass passed right delivered",
    "sequence": "packet pkt frame seq sequence block run trial",
    "index": "index idx i n t time timestamp date datetime sample position pos row unnamed",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
_FILLERS = {"bit", "bits", "is", "was", "has", "flag", "value", "data", "hard", "symbol", "crc"}
_COUNTING = {"id", "no", "nr", "num", "number", "index", "idx"}
_MARKS = ("errors", "losses", "right")


def role_of(name: str) -> str | None:
    words = [word for word in words_of(name) if word not in _FILLERS]
    roles = [_ROLE_OF.get(word) for word in words]
    if roles[:1] == ["sequence"] and set(words[1:]) <= _COUNTING:
        return "sequence"
    if not name.strip() or roles[:1] == ["index"] or (words and set(words) <= _COUNTING):
        return "index"
    if words[:1] in (["no"], ["not"]) and roles[1:] in (["errors"], ["losses"]):
        return "right"
    said = [role for role in roles if role != "sequence"]
    if len(said) == 2 and said[0] == "received" and said[1] in _MARKS:  # As in rx_error.
        return said[1]
    return said[0] if len(said) == 1 else None


def is_name(name: str) -> bool:
    return bool(name.strip()) and role_of(name) is not None


def only(names: Sequence[str], *roles: str) -> int | None:
    """The place of the one name that has one of `roles`, if there is exactly one."""
    places = [place for place, name in enumerate(names) if role_of(name) in roles]
    return places[0] if len(places) == 1 else None


def chosen(names: Sequence[str]) -> list[int]:
    """The errors; or the sent and the received bits; or those two and then the errors; or none."""
    sent, received = only(names, "sent"), only(names, "received")
    pair = [] if sent is None or received is None else [sent, received]
    errors = only(names, "errors")
    marks = only(names, *_MARKS) if errors is None and not pair else errors
    return pair + ([] if marks is None else [marks])
