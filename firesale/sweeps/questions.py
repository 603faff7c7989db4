"""What the pipeline must know of any question about one system, before it has an answer."""

from typing import Any

from firesale.model.parameters import Parameters
from firesale.model.validation import Strict
from firesale.sweeps.costs import Cost


class SystemQuestion(Strict):
    """Its fields are the keys of an entry in a config, beside `scenario` and `parameters`."""

    def check(self, p: Parameters) -> None:
        """Raise a ValueError if it cannot be asked of this system."""

    def points(self, p: Parameters) -> list[dict[str, Any]]:
        """The stored runs that its answer needs, each as its changes to the system."""
        return []

    def search(self, p: Parameters) -> Any:
        """The question of an onset search, if that is made at each point in place of a run."""

    def cost(self, p: Parameters, solve: Cost) -> Cost:
        """Of the answer, apart from the stored runs, given that of one solve."""
        return solve

    def is_by_bank(self, p: Parameters) -> bool:
        return bool(p.bank_table)
