"""The named values of a block or a call, with every unknown, repeated or missing key refused."""

from collections.abc import Collection, Iterable

from camdl_nb.language.syntax import Mistake, Node
from camdl_nb.support.errors import did_you_mean


class Options:
    """`what` names the owner in messages. Its first `positional` arguments have no key."""

    def __init__(
        self,
        owner: Node,
        what: str,
        keys: Collection[str],
        *,
        positional: int = 0,
        entries: Iterable[Node] | None = None,
    ) -> None:
        self._owner, self._what = owner.head if owner.kind == "call" else owner, what
        self._values: dict[str, Node] = {}
        self.positional: list[Node] = []
        for entry in owner.args if entries is None else entries:
            if entry.kind == "setting":
                self._add(entry, keys)
            elif len(self.positional) < positional:
                self.positional.append(entry)
            else:
                example = ", ".join(f"{key} = ..." for key in keys)
                raise Mistake(entry, f"This argument of {what} needs a name.", f"It takes {example}")
        if len(self.positional) < positional:
            raise Mistake(owner, f"The first argument of {what} is missing.", "Give it without a name.")

    def _add(self, entry: Node, keys: Collection[str]) -> None:
        key, value = entry.args
        if key.text not in keys or key.kind != "name":
            raise Mistake(
                key, f"'{key.text}' is not a setting of {self._what}.", did_you_mean(key.text, keys)
            )
        if key.text in self._values:
            raise Mistake(key, f"'{key.text}' is given twice.", "Keep one of them.")
        self._values[key.text] = value

    def get(self, key: str) -> Node | None:
        return self._values.get(key)

    def __getitem__(self, key: str) -> Node:
        if key not in self._values:
            raise Mistake(self._owner, f"'{key}' is missing from {self._what}.", f"Add {key} = ...")
        return self._values[key]

    def one_of(self, *keys: str) -> str | None:
        """Which of some rival keys is given, if any."""
        given = [key for key in keys if key in self._values]
        if len(given) > 1:
            cause = f"'{given[0]}' and '{given[1]}' cannot both be given."
            raise Mistake(self._values[given[1]], cause, "Keep one of them.")
        return given[0] if given else None


def word(node: Node) -> str:
    """A name, whether or not it is quoted."""
    if node.kind not in ("name", "string"):
        raise Mistake(node, "A name is needed here.", 'Write it plainly, or in "double quotes".')
    return node.text


def choice(node: Node, choices: Collection[str], what: str) -> str:
    if (name := word(node)) not in choices:
        raise Mistake(node, f"'{name}' is not {what}.", did_you_mean(name, choices))
    return name


def elements(node: Node) -> tuple[Node, ...]:
    """The items of a list. A lone value counts as a list of one."""
    return node.args if node.kind == "list" else (node,)


def block_entries(node: Node) -> tuple[Node, ...]:
    if node.kind != "block":
        raise Mistake(node, "A block is needed here.", "Write { name = value ... }.")
    return node.args
