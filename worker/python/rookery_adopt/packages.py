"""Which installed packages a project uses, for one that lists none."""

import importlib.metadata
import sys
from types import ModuleType

from rookery_adopt.adoption import Adoption

# Rookery brings these itself.
_BROUGHT = {"pyspark", "py4j", "delta-spark"}


def imported_packages(adoption: Adoption) -> list[str]:
    """Pins of what the project's modules have imported at their top. An import inside a function is not seen."""
    names = set(adoption.needed_modules)
    for module in adoption.own_modules():
        for value in list(vars(module).values()):
            names.add(value.__name__ if isinstance(value, ModuleType) else str(getattr(value, "__module__", "")))
    tops = {name.partition(".")[0] for name in names}
    providers = importlib.metadata.packages_distributions()
    found = {each for top in tops if not adoption.file_of(sys.modules.get(top)) for each in providers.get(top, [])}
    # Taipy comes in parts, which it brings itself.
    found = {name for name in found if not name.startswith("taipy-") or "taipy" not in found}
    return sorted(f"{name}=={importlib.metadata.version(name)}" for name in found - _BROUGHT)
