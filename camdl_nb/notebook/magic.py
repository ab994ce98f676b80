"""The `%%camdl name` cell magic."""

import keyword
from typing import TYPE_CHECKING, Any

from camdl_nb.support.errors import CamdlError

if TYPE_CHECKING:
    from camdl_nb.notebook.model import Model


def register(shell: Any) -> None:
    def camdl(line: str, cell: str) -> "Model":
        """`%%camdl name` reads the rest of the cell as a model, binds it to `name` and shows its card."""
        from camdl_nb.language.load import parse_model
        from camdl_nb.notebook.model import Model

        name = line.partition("#")[0].strip()
        if not name.isidentifier() or keyword.iskeyword(name):
            cause = f"{name!r} cannot be a Python name." if name else "The model has no name."
            raise CamdlError(cause, hint="Begin the cell with a line such as: %%camdl sir")
        shell.user_ns[name] = model = Model(parse_model(cell, name=name, first_line=2))
        return model

    shell.register_magic_function(camdl, "cell")
