"""Import a user's own modules, which register their features and networks."""

import importlib
import sys
from collections.abc import Iterable
from pathlib import Path

from afnet.errors import AfnetError


def import_plugins(names: Iterable[str] | None) -> None:
    """Import each plugin, given as a module name or as the path of a Python file.

    Modules are also looked for in the working folder. An error in a plugin's own code keeps its traceback,
    which the plugin's author needs.
    """
    for name in names or ():
        folder, module = Path.cwd(), name
        if name.endswith(".py"):
            folder, module = Path(name).absolute().parent, Path(name).stem
        if not module or module.startswith("."):
            raise AfnetError(f"The plugin {name!r} is not a module's name. Give one such as my_features.")
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
        try:
            imported = importlib.import_module(module)
        except ImportError as error:
            raise AfnetError(f"The plugin {name!r} cannot be imported: {error}.") from error
        if name.endswith(".py") and Path(imported.__file__ or "").resolve() != Path(name).resolve():
            raise AfnetError(f"The plugin {name!r} is missing, or another module has its name. Rename it.")
